//! The management API, as the command line calls it.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use procura_domain::{Addresses, TenantId, is_loopback};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::session::SessionFile;

const SIGN_IN_PATHS: [&str; 4] = ["/v1/sessions", "/v1/bootstrap", "/v1/setup", "/v1/recover"];

#[derive(Clone, clap::Args)]
pub struct RemoteArgs {
    /// The server's base URL.
    #[arg(long, env = "PROCURA_URL", default_value = "http://127.0.0.1:7700", global = true)]
    pub url: Addresses,
    /// The tenant's slug.
    #[arg(long, env = "PROCURA_TENANT", default_value = "default", global = true)]
    pub tenant: TenantId,
    /// A service token or a session. Prefer the variable: other users can read a command line.
    #[arg(long, env = "PROCURA_TOKEN", hide_env_values = true, global = true)]
    pub token: Option<String>,
}

#[derive(Clone)]
pub struct Remote {
    http: reqwest::Client,
    args: RemoteArgs,
    /// What `procura login` kept for this server, if no token is given.
    session: Option<String>,
}

/// The server's answer to a request that it will not carry out.
#[derive(Debug, Deserialize)]
pub struct Refused {
    #[serde(skip)]
    pub status: StatusCode,
    error: String,
    message: String,
    #[serde(skip)]
    suggests_login: bool,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hint = if self.suggests_login { "; sign in with `procura login`" } else { "" };
        write!(f, "{} ({}){hint}", printable(&self.message), printable(&self.error))
    }
}

impl std::error::Error for Refused {}

impl RemoteArgs {
    /// Without a token, uses the session that `login` kept for this URL.
    pub fn connect(&self) -> Result<Remote> {
        let remote = self.connect_without_session()?;
        let file = SessionFile::of(&self.url).ok().filter(|_| remote.args.token.is_none());
        Ok(Remote { session: file.map(|file| file.read()).transpose()?.flatten(), ..remote })
    }

    pub fn connect_without_session(&self) -> Result<Remote> {
        let (url, token) = (self.url.url(), self.token.clone().filter(|token| !token.is_empty()));
        ensure!(
            url.scheme() == "https" || is_loopback(url),
            "--url must be https, unless it is on this machine"
        );
        let http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        let http = http.connect_timeout(Duration::from_secs(10)).read_timeout(Duration::from_secs(120));
        let http = if is_loopback(url) { http.no_proxy() } else { http };
        let http = http.user_agent(concat!("procura/", env!("CARGO_PKG_VERSION"))).build()?;
        Ok(Remote { http, session: None, args: Self { token, ..self.clone() } })
    }
}

impl Remote {
    /// A path that starts with `/v1` is at the base; any other is under the tenant.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let RemoteArgs { url, tenant, token } = &self.args;
        let prefix = if path.starts_with("/v1") { String::new() } else { format!("/v1/tenants/{tenant}") };
        let request = self.http.request(method, format!("{}{prefix}{path}", url.base()));
        token.iter().chain(&self.session).take(1).fold(request, RequestBuilder::bearer_auth)
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    pub fn put(&self, path: &str) -> RequestBuilder {
        self.request(Method::PUT, path)
    }

    pub fn patch(&self, path: &str) -> RequestBuilder {
        self.request(Method::PATCH, path)
    }

    pub fn delete(&self, path: &str) -> RequestBuilder {
        self.request(Method::DELETE, path)
    }

    pub fn addresses(&self) -> &Addresses {
        &self.args.url
    }

    pub fn tenant(&self) -> &TenantId {
        &self.args.tenant
    }

    /// Whether a flag or a variable, rather than a kept session, says who calls.
    pub fn has_given_token(&self) -> bool {
        self.args.token.is_some()
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { args: RemoteArgs { token: Some(token.to_owned()), ..self.args.clone() }, ..self.clone() }
    }

    /// A refusal becomes a [`Refused`] error.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let sent = request.send().await.map_err(reqwest::Error::without_url);
        let response =
            sent.with_context(|| format!("cannot reach {}; is the server running?", self.args.url.base()))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let is_sign_in = SIGN_IN_PATHS.contains(&response.url().path());
        match response.json::<Refused>().await {
            Ok(refused) => {
                let wants_login =
                    status == StatusCode::UNAUTHORIZED || refused.error == "fresh_sign_in_required";
                bail!(Refused { status, suggests_login: wants_login && !is_sign_in, ..refused })
            }
            Err(_) => bail!("{} answered {status}", self.args.url.base()),
        }
    }

    pub async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.send(request).await?.json().await.context("the server's reply cannot be read")
    }
}

/// Text from a server may be an agent's, and must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if steers_terminal(c) { '\u{fffd}' } else { c }).collect()
}

pub fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
