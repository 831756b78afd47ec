//! An operator and its agents, as the specification has them act.

use std::sync::Arc;

use reqwest::{Method, RequestBuilder};

use super::jose::{Jose, KeyPair};
use super::site::{Certificate, JWKS, Site};
use crate::support::*;

#[derive(Clone)]
pub struct Operator {
    pub api: Api,
    pub site: Site,
    pub key: KeyPair,
    pub jose: Arc<Jose>,
}

#[derive(Clone)]
pub struct Delegation {
    pub operator: Operator,
    pub id: String,
    pub mode: String,
    pub token: String,
    pub claims: Value,
}

#[derive(Clone)]
pub struct Session {
    pub delegation: Delegation,
    pub id: String,
    pub token: String,
    pub key: KeyPair,
    pub reply: Value,
}

pub fn agent_id(delegation_id: &str) -> String {
    delegation_id.replace("del_", "agt_")
}

impl Operator {
    pub async fn start(api: &Api, certificate: &Certificate) -> Self {
        let (site, key) = (Site::start(certificate).await, KeyPair::of_the_vectors());
        site.publish_identity(json!({}));
        site.publish(JWKS, json!({ "keys": [key.public] }));
        Self { api: api.clone(), site, key, jose: Arc::new(Jose::start()) }
    }

    pub fn now(&self) -> i64 {
        self.api.clock.now().timestamp()
    }

    pub fn jwt(&self, changes: Value) -> String {
        let now = self.now();
        let claims =
            json!({ "iss": self.site.domain, "aud": self.api.issuer(), "iat": now, "exp": now + 3600 });
        self.jose.sign(&self.key, json!({ "kid": self.key.public["kid"] }), merged(claims, changes))
    }

    pub fn proof(&self, key: &KeyPair, path: &str, changes: Value) -> String {
        let url = format!("{}{path}", self.api.issuer());
        let claims = json!({ "jti": unique("jti"), "htm": "POST", "htu": url, "iat": self.now() });
        self.jose.sign(key, json!({ "typ": "dpop+jwt", "jwk": key.public }), merged(claims, changes))
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.api.at_issuer(method, path).header("aap-version", "2.0")
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path).bearer_auth(self.jwt(json!({})))).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.request(Method::POST, path).bearer_auth(self.jwt(json!({}))).json(&body)).await
    }

    pub async fn ask(&self, changes: Value) -> Reply {
        let scopes = ["bank.read", "bank.write"];
        let body = json!({ "mode": "user_delegated", "operator_jwt": self.jwt(json!({})), "scopes": scopes });
        send(self.request(Method::POST, "/aap/delegate").json(&merged(body, changes))).await
    }

    pub async fn collect(&self, asked: &Value) -> Reply {
        self.ask(json!({ "request_code": asked["request_code"] })).await
    }

    pub async fn delegation(&self, changes: Value) -> Delegation {
        self.approved_by(&self.api, changes).await
    }

    pub async fn approved_by(&self, person: &Api, changes: Value) -> Delegation {
        let mode = changes["mode"].as_str().unwrap_or("user_delegated").to_owned();
        let asked = self.ask(changes).await.ok();
        let found = person.get(&format!("/approvals?code={}", text(&asked["user_code"]))).await.ok();
        person.post(&format!("/approvals/{}/approve", text(&found["items"][0]["id"])), json!({})).await.ok();
        let issued = self.collect(&asked).await;
        assert_eq!(issued.status, 201, "{}", issued.text);
        let jwks = send(self.api.at_issuer(Method::GET, "/.well-known/jwks.json")).await.ok();
        let (id, token) = (text(&issued.json["delegation_id"]), text(&issued.json["delegation_token"]));
        Delegation { operator: self.clone(), id, mode, claims: self.jose.verify(&token, jwks), token }
    }
}

pub fn service_account(changes: Value) -> Value {
    let granted = json!({
        "description": "The shared inbox", "resources": ["inbox:shared"], "scopes": ["bank.read"], "crosses_users": true,
    });
    merged(
        json!({ "mode": "service_account", "account_id": "svc_acme_prod", "granted_scope": granted }),
        changes,
    )
}

impl Delegation {
    pub fn receipt(&self, changes: Value) -> String {
        let claims = json!({
            "sub": self.claims["sub"], "delegation_id": self.id, "session_id": unique("sess"),
            "intent": "Pay my therapist", "scopes": self.claims["scopes"], "consent_method": "explicit_ui",
            "exp": self.operator.now() + 86_400,
        });
        self.operator.jwt(merged(claims, changes))
    }

    /// Without a proof. A user's comes with a receipt for all its scopes.
    pub fn registration(&self, changes: Value) -> RequestBuilder {
        let receipt = (self.mode == "user_delegated").then(|| self.receipt(json!({})));
        let body = json!({
            "mode": self.mode, "operator_jwt": self.operator.jwt(json!({})),
            "delegation_token": self.token, "consent_receipt": receipt,
        });
        self.operator.request(Method::POST, "/aap/register").json(&merged(body, changes))
    }

    pub async fn try_register(&self, changes: Value) -> Reply {
        self.register_with(&self.operator.key, changes).await
    }

    pub async fn try_consent(&self, receipt: Value) -> Reply {
        self.try_register(json!({ "consent_receipt": self.receipt(receipt) })).await
    }

    pub async fn register(&self, changes: Value) -> Session {
        let key = self.operator.jose.key("ES256");
        let reply = self.register_with(&key, changes).await.ok();
        let (id, token) = (text(&reply["session_id"]), text(&reply["access_token"]));
        Session { delegation: self.clone(), id, token, key, reply }
    }

    pub async fn session(&self, receipt: Value) -> Session {
        self.register(json!({ "consent_receipt": self.receipt(receipt) })).await
    }

    pub async fn audit(&self, query: &str) -> Vec<Value> {
        let page = self.operator.get(&format!("/aap/audit?delegation_id={}&{query}", self.id)).await.ok();
        page["entries"].as_array().unwrap().clone()
    }

    async fn register_with(&self, key: &KeyPair, changes: Value) -> Reply {
        send(self.registration(changes).header("dpop", self.operator.proof(key, "/aap/register", json!({}))))
            .await
    }
}

impl Session {
    pub fn proof(&self, path: &str, changes: Value) -> String {
        self.delegation.operator.proof(
            &self.key,
            path,
            merged(json!({ "ath": sha256(&self.token) }), changes),
        )
    }

    pub fn unproven(&self, method: Method, path: &str) -> RequestBuilder {
        self.delegation.operator.request(method, path).header("authorization", format!("DPoP {}", self.token))
    }

    pub fn proven(&self, path: &str, body: Value) -> RequestBuilder {
        self.unproven(Method::POST, path).header("dpop", self.proof(path, json!({}))).json(&body)
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.proven(path, body)).await
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.unproven(Method::GET, path)).await
    }

    pub async fn call(&self, capability: &str, arguments: Value) -> Reply {
        self.call_with(capability, arguments, &[]).await
    }

    pub async fn call_with(
        &self,
        capability: &str,
        arguments: Value,
        headers: &[(&'static str, &str)],
    ) -> Reply {
        send(self.call_request(capability, arguments, headers)).await
    }

    /// `headers` replace the usual ones; an empty one is left out.
    pub fn call_request(
        &self,
        capability: &str,
        arguments: Value,
        headers: &[(&'static str, &str)],
    ) -> RequestBuilder {
        let request =
            self.proven("/capability/execute", json!({ "capability": capability, "arguments": arguments }));
        let (client, request) = request.build_split();
        let mut request = request.unwrap();
        let usual = [
            ("x-agent-mode", self.delegation.mode.as_str()),
            ("x-agent-session", self.id.as_str()),
            ("x-agent-intent-type", "DO_BANKING"),
        ];
        for (name, value) in usual.iter().chain(headers) {
            request.headers_mut().remove(*name);
            if !value.is_empty() {
                request.headers_mut().insert(*name, value.parse().unwrap());
            }
        }
        RequestBuilder::from_parts(client, request)
    }

    pub async fn echo(&self) -> Reply {
        self.call("echo", json!({ "resource": "inbox:shared" })).await
    }

    pub async fn transfer(&self) -> Reply {
        self.call("transfer", json!({ "amount": 5, "currency": "EUR" })).await
    }
}
