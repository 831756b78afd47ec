//! Agent Auth's client side, written from the spec.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ed25519_dalek::{Signer, SigningKey};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Api, Reply, send, text, unique};

#[derive(Clone)]
pub struct Key(SigningKey);

impl Key {
    pub fn new() -> Self {
        Self(SigningKey::from_bytes(&rand::random()))
    }

    pub fn jwk(&self) -> Value {
        json!({ "crv": "Ed25519", "kty": "OKP", "x": BASE64.encode(self.0.verifying_key()) })
    }

    pub fn thumbprint(&self) -> String {
        sha256(self.jwk().to_string())
    }

    pub fn sign(&self, header: Value, claims: &Value) -> String {
        let header = merged(json!({ "alg": "EdDSA", "kid": self.thumbprint() }), header);
        let signed = format!("{}.{}", BASE64.encode(header.to_string()), BASE64.encode(claims.to_string()));
        format!("{signed}.{}", BASE64.encode(self.0.sign(signed.as_bytes()).to_bytes()))
    }
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    BASE64.encode(Sha256::digest(bytes))
}

/// A null in `changes` removes that field.
pub fn merged(mut base: Value, changes: Value) -> Value {
    let fields = base.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    base
}

fn fresh_claims(api: &Api) -> Value {
    let now = api.clock.now().timestamp();
    json!({ "aud": api.issuer(), "iat": now, "exp": now + 60, "jti": unique("jti") })
}

#[derive(Clone)]
pub struct Host {
    pub api: Api,
    pub key: Key,
}

#[derive(Clone)]
pub struct Agent {
    pub host: Host,
    pub key: Key,
    pub id: String,
    /// The reply to its registration.
    pub registered: Value,
}

impl Api {
    pub fn host(&self) -> Host {
        Host { api: self.clone(), key: Key::new() }
    }

    /// An agent on a new host, active at once if the capabilities are open ones.
    pub async fn autonomous(&self, capabilities: Value) -> Agent {
        self.host().register(json!({ "mode": "autonomous", "capabilities": capabilities })).await
    }

    /// A delegated agent on a new host, waiting for approval.
    pub async fn pending(&self, capabilities: Value) -> Agent {
        self.host().register(json!({ "capabilities": capabilities })).await
    }

    /// A delegated agent on a new host, approved with this client's credential.
    pub async fn approved(&self, capabilities: Value) -> Agent {
        let agent = self.pending(capabilities).await;
        self.approve(&agent.id, json!({})).await.ok();
        agent
    }

    /// The same for a member, who finds a new host's request only by its code.
    pub async fn approved_by_code(&self, capabilities: Value) -> Agent {
        let agent = self.pending(capabilities).await;
        let found = self
            .items(&format!("/approvals?code={}", text(&agent.registered["approval"]["user_code"])))
            .await;
        self.post(&format!("/approvals/{}/approve", text(&found[0]["id"])), json!({})).await.ok();
        agent
    }
}

impl Host {
    pub fn token(&self, changes: Value) -> String {
        let own = json!({ "iss": self.key.thumbprint(), "host_public_key": self.key.jwk() });
        self.key.sign(json!({ "typ": "host+jwt" }), &merged(merged(fresh_claims(&self.api), own), changes))
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.api.at_issuer(Method::GET, path).bearer_auth(self.token(json!({})))).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        self.post_claiming(path, json!({}), body).await
    }

    pub async fn post_claiming(&self, path: &str, claims: Value, body: Value) -> Reply {
        send(self.api.at_issuer(Method::POST, path).bearer_auth(self.token(claims)).json(&body)).await
    }

    pub async fn try_register(&self, key: &Key, body: Value) -> Reply {
        let body = merged(json!({ "name": "Test agent", "host_name": "Test host" }), body);
        self.post_claiming("/agent/register", json!({ "agent_public_key": key.jwk() }), body).await
    }

    pub async fn register(&self, body: Value) -> Agent {
        let key = Key::new();
        let registered = self.try_register(&key, body).await.ok();
        Agent { host: self.clone(), key, id: text(&registered["agent_id"]), registered }
    }
}

impl Agent {
    /// The same agent, talking to another replica or tenant.
    pub fn through(&self, api: &Api) -> Self {
        Self { host: Host { api: api.clone(), key: self.host.key.clone() }, ..self.clone() }
    }

    pub fn host_id(&self) -> String {
        text(&self.registered["host_id"])
    }

    /// Addressed to the issuer.
    pub fn token(&self, changes: Value) -> String {
        let own = json!({ "iss": self.host.key.thumbprint(), "sub": self.id });
        self.key
            .sign(json!({ "typ": "agent+jwt" }), &merged(merged(fresh_claims(&self.host.api), own), changes))
    }

    pub fn execute_token(&self, mut changes: Value) -> String {
        let audience = format!("{}/capability/execute", self.host.api.issuer());
        changes.as_object_mut().unwrap().entry("aud").or_insert(audience.into());
        self.token(changes)
    }

    pub fn call(&self, token: &str, capability: &str, arguments: Value) -> RequestBuilder {
        let request = self.host.api.at_issuer(Method::POST, "/capability/execute").bearer_auth(token);
        request.json(&json!({ "capability": capability, "arguments": arguments }))
    }

    pub async fn execute(&self, capability: &str, arguments: Value) -> Reply {
        send(self.call(&self.execute_token(json!({})), capability, arguments)).await
    }

    pub async fn echo(&self) -> Reply {
        self.execute("echo", json!({})).await
    }

    pub async fn transfer(&self, amount: impl Into<Value>) -> Reply {
        self.execute("transfer", json!({ "amount": amount.into(), "currency": "EUR" })).await
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.host.api.at_issuer(Method::GET, path).bearer_auth(self.token(json!({})))).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.host.api.at_issuer(Method::POST, path).bearer_auth(self.token(json!({}))).json(&body)).await
    }

    pub async fn request(&self, capabilities: Value) -> Reply {
        self.post("/agent/request-capability", json!({ "capabilities": capabilities })).await
    }

    pub async fn status(&self) -> Value {
        self.host.get(&format!("/agent/status?agent_id={}", self.id)).await.ok()
    }

    /// Each grant as `capability:status`.
    pub async fn grants(&self) -> Vec<String> {
        let status = self.status().await;
        let grants = status["agent_capability_grants"].as_array().unwrap().iter();
        grants.map(|grant| format!("{}:{}", text(&grant["capability"]), text(&grant["status"]))).collect()
    }

    pub async fn reactivate(&self) -> Reply {
        self.host.post("/agent/reactivate", json!({ "agent_id": self.id })).await
    }
}
