//! Company sign-in, through oidc-provider and through a mock that can misbehave.

mod accounts;
mod configuration;
mod gateway;
mod mock;
mod oidc_provider;
mod protocol;

use std::collections::BTreeMap;

use reqwest::{Method, RequestBuilder};

use crate::support::*;

/// It has characters that Basic authentication must encode.
const SECRET: &str = "hush+hush:100%";
const START: &str = "/console/sign-in/providers/corp";
const ACCOUNT: &str = "/console/account";
const NEW_ACCOUNTS: &str =
    r#"new_accounts = { tenant = "default", role = "member", domains = ["Example.com"] }"#;

/// The provider `corp` with `keys` added, and in two tenants an open capability that calls `api` as the user.
fn config(issuer: &str, api: &str, keys: &str) -> String {
    let tenant = |slug| {
        format!(
            r#"[tenants.{slug}]
            name = "{slug}"
            open_capabilities = ["whoami"]
            lifetimes = {{ session_seconds = 86400 }}
            [[tenants.{slug}.capabilities]]
            name = "whoami"
            description = "Who the API takes the caller for"
            read_only = true
            upstream = {{ http = {{ method = "GET", url = "{api}", credential = "user:corp" }} }}
            "#
        )
    };
    format!(
        r#"outbound.upstream_hosts = ["{}"]
        [sign_in.providers.corp]
        label = "Example Corp"
        issuer = "{issuer}"
        client_id = "procura"
        client_secret = "{SECRET}"
        {keys}
        {}{}"#,
        issuer.trim_start_matches("http://"),
        tenant("default"),
        tenant("acme"),
    )
}

fn keeping_tokens(origin: &str) -> String {
    format!("{NEW_ACCOUNTS}\nkeep_tokens = {{ origins = [\"{origin}\"], tenants = [\"default\"] }}")
}

/// A browser without scripts.
#[derive(Clone)]
struct Browser {
    api: Api,
    cookies: BTreeMap<String, String>,
}

impl Browser {
    /// Carries the client's credential, if it has one, in the session cookie.
    fn of(api: &Api) -> Self {
        let mut api = api.clone();
        let cookies = api.token.take().map(|token| ("procura_session".to_owned(), token));
        Self { api, cookies: cookies.into_iter().collect() }
    }

    fn session(&self) -> Api {
        self.api.with_token(&self.cookies["procura_session"])
    }

    async fn me(&self) -> Value {
        self.session().get("/v1/me").await.ok()
    }

    /// The console's own addresses go to this browser's replica.
    fn request(&self, method: Method, address: &str) -> RequestBuilder {
        let path = address.strip_prefix(&self.api.base.replace("127.0.0.1", "localhost")).unwrap_or(address);
        match path.starts_with('/') {
            true => self.api.at_base(method, path),
            false => Api::new(path, path, self.api.clock.clone()).at_base(method, ""),
        }
    }

    async fn send(&mut self, request: RequestBuilder) -> Reply {
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let reply = send(request.header("cookie", cookies.join("; "))).await;
        for line in reply.headers.get_all("set-cookie") {
            let (name, value) = line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.insert(name.to_owned(), value.to_owned());
        }
        self.cookies.retain(|_, value| !value.is_empty());
        reply
    }

    async fn open(&mut self, address: &str) -> Reply {
        self.send(self.request(Method::GET, address)).await
    }

    /// Returns where `address` redirects to.
    async fn step(&mut self, address: &str) -> String {
        let reply = self.open(address).await;
        assert_eq!(reply.status, 303, "{}", reply.text);
        reply.header("location").to_owned()
    }

    /// As the console's script would.
    async fn submit(&mut self, path: &str) -> Reply {
        let request = self.request(Method::POST, path).header("sec-fetch-site", "same-origin");
        self.send(request.header("accept", "application/json")).await
    }

    /// Goes to the mock, and returns the address that it sends the browser back to.
    async fn callback(&mut self) -> String {
        let there = self.step(START).await;
        self.step(&there).await
    }

    async fn sign_in(&mut self) -> Reply {
        let back = self.callback().await;
        self.open(&back).await
    }

    async fn signed_in(api: &Api) -> Self {
        let mut browser = Self::of(api);
        let back = browser.callback().await;
        assert_eq!(browser.step(&back).await, "/console");
        browser
    }

    async fn link_callback(&mut self) -> String {
        let leaving = self.submit("/console/account/providers/corp/link").await;
        assert_eq!(leaving.status, 204, "{}", leaving.text);
        self.step(leaving.header("location")).await
    }

    async fn link(&mut self) -> Reply {
        let back = self.link_callback().await;
        self.open(&back).await
    }

    /// The address of the account page's first form that starts with `prefix`.
    async fn form(&mut self, prefix: &str) -> String {
        let page = self.open(ACCOUNT).await.text;
        format!("{prefix}{}", page.split_once(prefix).unwrap().1.split('"').next().unwrap())
    }

    async fn unlink(&mut self) -> Reply {
        let form = self.form("/console/account/identities/").await;
        self.submit(&form).await
    }
}

/// The reply is a page with these words, and no session.
#[track_caller]
fn assert_refused(reply: Reply, status: u16, words: &str) {
    assert_eq!((reply.status, reply.header("set-cookie")), (status, ""), "{}", reply.text);
    assert!(reply.header("content-type").starts_with("text/html") && !reply.text.contains(SECRET));
    reply.saying(words);
}

async fn column(server: &TestServer, sql: &str) -> Vec<String> {
    sqlx::query_scalar(sql).fetch_all(server.store().pool()).await.unwrap()
}

async fn whole_log(server: &TestServer) -> String {
    column(server, "SELECT events::text FROM events").await.concat()
}

async fn kept_tokens(server: &TestServer) -> Vec<String> {
    column(server, "SELECT encode(ciphertext, 'escape') FROM vault WHERE name LIKE '%/tokens'").await
}
