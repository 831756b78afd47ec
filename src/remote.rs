//! The management API, as the command line calls it.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use procura_domain::{Addresses, TenantId, is_loopback};
use reqwest::{Method, RequestBuilder, Response};
use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Clone, clap::Args)]
pub struct RemoteArgs {
    /// The server's base URL.
    #[arg(long, env = "PROCURA_URL", default_value = "http://127.0.0.1:7700", global = true)]
    pub url: Addresses,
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
}

impl RemoteArgs {
    pub fn connect(&self) -> Result<Remote> {
        let (url, token) = (self.url.url(), self.token.clone().filter(|token| !token.is_empty()));
        ensure!(
            url.scheme() == "https" || is_loopback(url),
            "--url must be https, unless it is on this machine"
        );
        let http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        let http = http.connect_timeout(Duration::from_secs(10)).read_timeout(Duration::from_secs(120));
        let http = if is_loopback(url) { http.no_proxy() } else { http };
        let http = http.user_agent(concat!("procura/", env!("CARGO_PKG_VERSION"))).build()?;
        Ok(Remote { http, args: Self { token, ..self.clone() } })
    }
}

impl Remote {
    /// A path that starts with `/v1` is at the base; any other is under the tenant.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let RemoteArgs { url, tenant, token } = &self.args;
        let prefix = if path.starts_with("/v1") { String::new() } else { format!("/v1/tenants/{tenant}") };
        let request = self.http.request(method, format!("{}{prefix}{path}", url.base()));
        token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    /// A refusal becomes an error with the server's message.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response> {
        #[derive(Deserialize)]
        struct Refused {
            error: String,
            message: String,
        }

        let sent = request.send().await.map_err(reqwest::Error::without_url);
        let response =
            sent.with_context(|| format!("cannot reach {}; is the server running?", self.args.url.base()))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        match response.json::<Refused>().await {
            Ok(Refused { error, message }) => bail!("{} ({error})", printable(&message)),
            Err(_) => bail!("{} answered {status}", self.args.url.base()),
        }
    }

    pub async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.send(request).await?.json().await.context("the server's reply cannot be read")
    }
}

/// Text from a server may be an agent's, and must not steer the terminal.
pub fn printable(text: &str) -> String {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_unsafe(c) { '\u{fffd}' } else { c }).collect()
}
