//! OAuth's client side, written from the RFCs.

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{Api, Key, Reply, merged, send, sha256, text, unique};

pub const CALLBACK: &str = "http://127.0.0.1:8123/callback";
pub const VERIFIER: &str = "a-verifier-that-is-long-enough-for-rfc-7636-to-take";
pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[derive(Clone)]
pub struct OAuthClient {
    pub api: Api,
    pub id: String,
    /// The reply to its registration.
    pub registered: Value,
}

/// The fields of a JSON object, as a form or a query takes them.
pub fn fields(object: &Value) -> BTreeMap<String, String> {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    object.as_object().unwrap().iter().map(|(name, value)| (name.clone(), plain(value))).collect()
}

/// Unverified. Part 0 is the header and part 1 the claims.
pub fn jwt_part(token: &Value, part: usize) -> Value {
    serde_json::from_slice(&BASE64.decode(text(token).split('.').nth(part).unwrap()).unwrap()).unwrap()
}

pub fn query_of(address: &str) -> Value {
    url::Url::parse(address)
        .unwrap()
        .query_pairs()
        .map(|(name, value)| (name.into_owned(), json!(value)))
        .collect()
}

impl Api {
    pub fn form(&self, path: &str, form: Value) -> RequestBuilder {
        self.at_issuer(Method::POST, path).form(&fields(&form))
    }

    pub async fn try_register_client(&self, changes: Value) -> Reply {
        let usual = json!({
            "client_name": "Test app", "redirect_uris": [CALLBACK], "token_endpoint_auth_method": "none",
            "grant_types": ["authorization_code", "refresh_token", DEVICE_GRANT],
        });
        send(self.at_issuer(Method::POST, "/oauth/register").json(&merged(usual, changes))).await
    }

    pub async fn oauth_client(&self, changes: Value) -> OAuthClient {
        OAuthClient::of(self, self.try_register_client(changes).await.ok())
    }

    /// A confidential client that acts alone.
    pub async fn service_client(&self) -> OAuthClient {
        self.oauth_client(
            json!({ "grant_types": ["client_credentials"], "token_endpoint_auth_method": null }),
        )
        .await
    }

    /// A call at the gateway with a bearer token or key.
    pub fn call_with(&self, token: &Value, capability: &str, arguments: Value) -> RequestBuilder {
        let call = json!({ "capability": capability, "arguments": arguments });
        self.at_issuer(Method::POST, "/capability/execute").bearer_auth(text(token)).json(&call)
    }

    pub async fn echo_with(&self, token: &Value) -> Reply {
        send(self.call_with(token, "echo", json!({}))).await
    }

    pub async fn transfer_with(&self, token: &Value) -> Reply {
        send(self.call_with(token, "transfer", json!({ "amount": 5, "currency": "EUR" }))).await
    }

    /// Follows this server's redirects as a browser would, with this client's session in a cookie.
    /// Returns the last address, and its reply unless it is another site's.
    pub async fn browse(&self, address: &str) -> (String, Option<Reply>) {
        let (mut address, mut api) = (address.to_owned(), self.clone());
        let cookie = api.token.take().map(|token| format!("procura_session={token}"));
        loop {
            let path = address.strip_prefix(&self.base).unwrap_or(&address);
            if !path.starts_with('/') {
                return (address, None);
            }
            let request = cookie
                .iter()
                .fold(api.at_base(Method::GET, path), |request, cookie| request.header("cookie", cookie));
            let reply = send(request).await;
            if !matches!(reply.status, 302 | 303) {
                return (address, Some(reply));
            }
            address = reply.header("location").to_owned();
        }
    }

    /// Approves the request that an authorization URL leads to, and returns the query of the redirect back.
    pub async fn consent(&self, address: &str, verdict: Value) -> Value {
        let (page, reply) = self.browse(address).await;
        assert!(page.contains("/approvals/"), "{page}: {reply:?}");
        self.post(&format!("/approvals/{}/approve", page.rsplit('/').next().unwrap()), verdict).await.ok();
        query_of(&self.browse(&page).await.0)
    }

    /// A DPoP proof for a POST to `path`.
    pub fn dpop(&self, key: &Key, path: &str, changes: Value) -> String {
        let (url, now) = (format!("{}{path}", self.issuer()), self.clock.now().timestamp());
        let claims = json!({ "jti": unique("proof"), "htm": "POST", "htu": url, "iat": now });
        key.sign(json!({ "typ": "dpop+jwt", "jwk": key.jwk() }), &merged(claims, changes))
    }
}

impl OAuthClient {
    pub fn of(api: &Api, registered: Value) -> Self {
        Self { api: api.clone(), id: text(&registered["client_id"]), registered }
    }

    pub fn through(&self, api: &Api) -> Self {
        Self { api: api.clone(), ..self.clone() }
    }

    /// With its id, and its secret if it has one.
    pub fn request(&self, path: &str, form: Value) -> RequestBuilder {
        match self.registered["client_secret"].as_str() {
            Some(secret) => self.api.form(path, form).basic_auth(&self.id, Some(secret)),
            None => self.api.form(path, merged(json!({ "client_id": self.id }), form)),
        }
    }

    pub async fn post(&self, path: &str, form: Value) -> Reply {
        send(self.request(path, form)).await
    }

    /// At the token endpoint with a proof of `key`, fetching the server's nonce first.
    pub async fn token_proving(&self, key: &Key, form: Value) -> Reply {
        let attempt = async |changes| {
            send(
                self.request("/oauth/token", form.clone())
                    .header("dpop", self.api.dpop(key, "/oauth/token", changes)),
            )
            .await
        };
        let challenge = attempt(json!({})).await.refused(400, "use_dpop_nonce");
        attempt(json!({ "nonce": challenge.header("dpop-nonce") })).await
    }

    pub fn authorization(&self, changes: Value) -> Value {
        let usual = json!({
            "client_id": self.id, "response_type": "code", "redirect_uri": CALLBACK, "state": "s t&ate",
            "code_challenge": sha256(VERIFIER), "code_challenge_method": "S256",
        });
        merged(usual, changes)
    }

    pub fn authorize_url(&self, changes: Value) -> String {
        let address = format!("{}/oauth/authorize", self.api.issuer());
        url::Url::parse_with_params(&address, fields(&self.authorization(changes))).unwrap().into()
    }

    /// The client's own `api` is the person who approves.
    pub async fn code(&self, changes: Value) -> Value {
        self.api.consent(&self.authorize_url(changes), json!({})).await["code"].clone()
    }

    pub fn exchange(code: &Value) -> Value {
        json!({ "grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER })
    }

    pub async fn redeem(&self, code: &Value, changes: Value) -> Reply {
        self.post("/oauth/token", merged(Self::exchange(code), changes)).await
    }

    pub async fn tokens(&self, changes: Value) -> Value {
        self.redeem(&self.code(changes).await, json!({})).await.ok()
    }

    pub async fn refresh(&self, tokens: &Value, changes: Value) -> Reply {
        let form = json!({ "grant_type": "refresh_token", "refresh_token": tokens["refresh_token"] });
        self.post("/oauth/token", merged(form, changes)).await
    }

    pub async fn own_token(&self, changes: Value) -> Reply {
        self.post("/oauth/token", merged(json!({ "grant_type": "client_credentials" }), changes)).await
    }

    pub async fn introspect(&self, token: &Value) -> Value {
        self.post("/oauth/introspect", json!({ "token": token })).await.ok()
    }
}
