use std::time::Duration;

use procura_domain::Seconds;
use procura_store::Clock;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use super::note_secrets_in;

/// Secrets travel in small bodies, and searching large ones is slow.
const SEARCHED_BYTES: usize = 4096;

/// A client of one replica, acting in one tenant with one credential, or none.
#[derive(Clone)]
pub struct Api {
    /// Where requests go.
    pub url: String,
    /// What the server calls itself.
    pub base: String,
    pub tenant: String,
    pub token: Option<String>,
    pub clock: Clock,
    http: reqwest::Client,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null unless the body is JSON.
    pub json: Value,
}

impl Api {
    pub fn new(url: &str, base: &str, clock: Clock) -> Self {
        let http = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let http = http.timeout(Duration::from_secs(90)).tls_certs_only([]).build().unwrap();
        Self {
            url: url.to_owned(),
            base: base.to_owned(),
            tenant: "default".to_owned(),
            token: None,
            clock,
            http,
        }
    }

    pub fn in_tenant(&self, tenant: &str) -> Self {
        Self { tenant: tenant.to_owned(), ..self.clone() }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { token: Some(token.to_owned()), ..self.clone() }
    }

    pub fn issuer(&self) -> String {
        format!("{}{}", self.base, self.issuer_path())
    }

    pub fn advance(&self, seconds: u32) {
        self.clock.advance(Seconds(seconds));
    }

    /// A path at the base.
    pub fn at_base(&self, method: Method, path: &str) -> RequestBuilder {
        self.token
            .iter()
            .fold(self.http.request(method, format!("{}{path}", self.url)), RequestBuilder::bearer_auth)
    }

    /// A path under the tenant's issuer, without this client's credential.
    pub fn at_issuer(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{}{path}", self.url, self.issuer_path()))
    }

    /// A path that starts with `/v1` is at the base; any other is under the tenant's management API.
    pub fn manage(&self, method: Method, path: &str) -> RequestBuilder {
        let prefix =
            if path.starts_with("/v1") { String::new() } else { format!("/v1/tenants/{}", self.tenant) };
        self.at_base(method, &format!("{prefix}{path}"))
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.manage(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.manage(Method::POST, path).json(&body)).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Reply {
        send(self.manage(Method::PUT, path).json(&body)).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Reply {
        send(self.manage(Method::PATCH, path).json(&body)).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        send(self.manage(Method::DELETE, path)).await
    }

    /// Every item of a list, through all its pages.
    pub async fn items(&self, path: &str) -> Vec<Value> {
        let (mut items, mut cursor, joint) =
            (Vec::new(), String::new(), if path.contains('?') { '&' } else { '?' });
        loop {
            let page = self.get(&format!("{path}{joint}cursor={cursor}")).await.ok();
            items.extend(page["items"].as_array().unwrap().iter().cloned());
            let Some(next) = page["next_cursor"].as_str() else { return items };
            next.clone_into(&mut cursor);
        }
    }

    /// The types of the events that an audit search finds.
    pub async fn event_types(&self, query: &str) -> Vec<String> {
        self.items(&format!("/audit?{query}")).await.iter().map(|event| text(&event["type"])).collect()
    }

    pub async fn pending_approval(&self, agent_id: &str) -> String {
        let pending = self.items(&format!("/approvals?status=pending&agent_id={agent_id}")).await;
        text(&pending.last().expect("no approval is pending")["id"])
    }

    pub async fn approve(&self, agent_id: &str, verdict: Value) -> Reply {
        self.post(&format!("/approvals/{}/approve", self.pending_approval(agent_id).await), verdict).await
    }

    pub async fn deny(&self, agent_id: &str, verdict: Value) -> Reply {
        self.post(&format!("/approvals/{}/deny", self.pending_approval(agent_id).await), verdict).await
    }

    fn issuer_path(&self) -> String {
        if self.tenant == "default" { String::new() } else { format!("/t/{}", self.tenant) }
    }
}

pub async fn send(request: RequestBuilder) -> Reply {
    try_send(request).await.unwrap()
}

pub async fn try_send(request: RequestBuilder) -> reqwest::Result<Reply> {
    let (client, request) = request.build_split();
    let request = request?;
    let body = request.body().and_then(|body| body.as_bytes()).filter(|body| body.len() < SEARCHED_BYTES);
    note_secrets_in(&String::from_utf8_lossy(body.unwrap_or_default()));
    let response = client.execute(request).await?;
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let text = response.text().await?;
    if text.len() < SEARCHED_BYTES {
        note_secrets_in(&text);
    }
    Ok(Reply { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text })
}

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Value {
        assert!((200..300).contains(&self.status), "{}: {}", self.status, self.text);
        self.json
    }

    #[track_caller]
    pub fn refused(self, status: u16, code: &str) -> Self {
        assert_eq!((self.status, self.json["error"].as_str()), (status, Some(code)), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn saying(self, words: &str) -> Self {
        assert!(self.text.contains(words), "expected {words:?} in {}", self.text);
        self
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string")).to_owned()
}
