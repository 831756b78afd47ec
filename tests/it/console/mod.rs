//! The console: over plain HTTP, and in Chromium.

mod approving;
mod authenticator;
mod browser;
mod inviting;
mod managing;
mod passkeys;
mod signing_in;

use reqwest::{Method, RequestBuilder};

use crate::support::*;

/// In authenticated mode, `transfer` and `close_account` need a passkey; the others a fresh sign-in.
const CONFIG: &str = include_str!("bank.toml");
const TENANT: &str = "/console/t/default";

type Fields<'a> = &'a [(&'a str, &'a str)];

/// A browser without scripts.
#[derive(Clone)]
struct Visitor {
    api: Api,
    session: Option<String>,
}

impl Visitor {
    /// Carries the client's credential, if it has one, in the session cookie.
    fn of(api: &Api) -> Self {
        let mut api = api.clone();
        Self { session: api.token.take(), api }
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.api.at_base(method, path);
        self.session
            .iter()
            .fold(request, |request, token| request.header("cookie", format!("procura_session={token}")))
    }

    async fn open(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path)).await
    }

    async fn read(&self, path: &str) -> String {
        let reply = self.open(path).await;
        assert_eq!(reply.status, 200, "{path}: {}", reply.text);
        reply.text
    }

    async fn submit(&self, path: &str, fields: Fields<'_>) -> Reply {
        send(self.request(Method::POST, path).header("sec-fetch-site", "same-origin").form(fields)).await
    }
}

async fn authenticated() -> (TestServer, Person) {
    let server = TestServer::start(CONFIG, AUTHENTICATED).await;
    let admin = server.admin().await;
    (server, admin)
}

async fn approval_page(api: &Api, agent: &Agent) -> String {
    format!("{TENANT}/approvals/{}", api.pending_approval(&agent.id).await)
}

/// Returns where it redirects to.
#[track_caller]
fn redirected(reply: &Reply) -> &str {
    assert_eq!(reply.status, 303, "{}", reply.text);
    reply.header("location")
}

#[track_caller]
fn assert_page(reply: Reply, status: u16, words: &str) {
    assert_eq!(
        (reply.status, reply.header("content-type")),
        (status, "text/html; charset=utf-8"),
        "{}",
        reply.text
    );
    reply.saying(words);
}
