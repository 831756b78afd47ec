//! Agent Identity, spoken as its shell client speaks it.

mod lifecycle;
mod registering;
mod requesting;
mod tokens;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use ed25519_dalek::{Signer, SigningKey};
use reqwest::Method;
use sha2::{Digest, Sha256};

use crate::support::*;

const GRANT: &str = "urn:aid:agent-identity";

/// Beside `reader` (2), a role that can also move money.
fn config() -> String {
    BANK.replace("reader = {", "teller = { id = 3, scopes = [\"bank.read\", \"bank.write\"] }\nreader = {")
}

async fn server() -> TestServer {
    TestServer::start(&config(), &[]).await
}

#[derive(Clone, Copy, Debug)]
enum Signed {
    Indented,
    Sorted,
    SortedWithPrefix,
}

#[derive(Clone)]
struct Identity {
    api: Api,
    key: SigningKey,
    address: String,
}

impl Identity {
    fn new(api: &Api) -> Self {
        Self {
            api: api.clone(),
            key: SigningKey::from_bytes(&rand::random()),
            address: "triage@default.local".to_owned(),
        }
    }

    /// With its id.
    async fn registered(api: &Api, role: u32) -> (Self, String) {
        let identity = Self::new(api);
        let id = text(&identity.register(api, json!({ "role_id": role })).await.ok()["data"]["id"]);
        (identity, id)
    }

    fn der(&self) -> Vec<u8> {
        [BASE64_STANDARD.decode("MCowBQYDK2VwAyEA").unwrap(), self.key.verifying_key().to_bytes().into()]
            .concat()
    }

    fn pem(&self) -> String {
        format!(
            "-----BEGIN PUBLIC KEY-----\n{}\n-----END PUBLIC KEY-----",
            BASE64_STANDARD.encode(self.der())
        )
    }

    fn fingerprint(&self) -> String {
        format!("SHA256:{}", BASE64_STANDARD.encode(Sha256::digest(self.der())))
    }

    fn body(&self, changes: Value) -> Value {
        let fields = json!({
            "name": "Triage", "address": self.address, "public_key": self.pem(), "fingerprint": self.fingerprint(),
            "key_algorithm": "Ed25519", "description": "Sorts tickets",
        });
        json!({ "agent_registration": merged(fields, changes) })
    }

    async fn register(&self, admin: &Api, changes: Value) -> Reply {
        administer_at(admin, Method::POST, "", self.body(changes)).await
    }

    async fn request(&self, changes: Value) -> Reply {
        send(self.api.at_issuer(Method::POST, "/agent_registrations/request").json(&self.body(changes))).await
    }

    /// The indented text that is sent, whichever bytes are signed.
    fn document(&self, form: Signed, changes: Value) -> String {
        let fields = json!({
            "aid_version": "1.0", "address": self.address, "alias": "triage", "public_key": self.pem(),
            "key_algorithm": "Ed25519", "fingerprint": self.fingerprint(), "expires_at": "2999-01-01T00:00:00Z",
        });
        let fields = merged(fields, changes);
        let indented = format!("{fields:#}");
        let signed = match form {
            Signed::Indented => indented.clone(),
            Signed::Sorted => fields.to_string(),
            Signed::SortedWithPrefix => format!("amp-agent-card-v1\n{fields}"),
        };
        let signature = BASE64_STANDARD.encode(self.key.sign(signed.as_bytes()).to_bytes());
        format!("{},\n  \"signature\": \"{signature}\"\n}}", indented.strip_suffix("\n}").unwrap())
    }

    fn proof(&self, issuer: &str, seconds_ahead: i64) -> String {
        let time = (self.api.clock.now().timestamp() + seconds_ahead).to_string();
        let signature = self.key.sign(format!("aid-token-exchange\n{time}\n{issuer}").as_bytes());
        BASE64_URL_SAFE_NO_PAD.encode([&signature.to_bytes(), time.as_bytes()].concat())
    }

    fn form(&self, document: &str, changes: Value) -> Value {
        let (identity, proof) = (BASE64_URL_SAFE_NO_PAD.encode(document), self.proof(&self.api.issuer(), 0));
        merged(json!({ "grant_type": GRANT, "agent_identity": identity, "proof": proof }), changes)
    }

    async fn present(&self, document: &str) -> Reply {
        exchange(&self.api, &self.form(document, json!({}))).await
    }

    async fn token(&self, changes: Value) -> Reply {
        exchange(&self.api, &self.form(&self.document(Signed::Indented, json!({})), changes)).await
    }

    async fn access_token(&self) -> String {
        text(&self.token(json!({})).await.ok()["access_token"])
    }

    /// As the shell client does on Linux: the signature is text, and a line break is left in the JSON string.
    async fn poll(&self, id: &str) -> Reply {
        let time = self.api.clock.now().timestamp();
        let signature =
            self.key.sign(format!("aid-registration-status\n{time}\n{}", self.api.issuer()).as_bytes());
        let mut proof =
            BASE64_URL_SAFE_NO_PAD.encode(format!("{}{time}", BASE64_STANDARD.encode(signature.to_bytes())));
        proof.insert(76, '\n');
        let body = format!(r#"{{"fingerprint":"{}","proof":"{proof}"}}"#, self.fingerprint());
        send(self.api.at_issuer(Method::POST, &format!("/agent_registrations/{id}/status")).body(body)).await
    }
}

async fn exchange(api: &Api, form: &Value) -> Reply {
    send(api.at_issuer(Method::POST, "/oauth/token").form(form)).await
}

async fn as_admin(admin: &Api, request: reqwest::RequestBuilder) -> Reply {
    send(admin.token.iter().fold(request, reqwest::RequestBuilder::bearer_auth)).await
}

async fn administer_at(admin: &Api, method: Method, path: &str, body: Value) -> Reply {
    as_admin(admin, admin.at_issuer(method, &format!("/agent_registrations{path}")).json(&body)).await
}

async fn act(admin: &Api, id: &str, action: &str, body: Value) -> Reply {
    administer_at(admin, Method::POST, &format!("/{id}/{action}"), body).await
}

async fn introspect(admin: &Api, token: &str) -> Value {
    as_admin(admin, admin.at_issuer(Method::POST, "/oauth/introspect").form(&[("token", token)])).await.ok()
}

async fn call(api: &Api, token: &str, capability: &str) -> Reply {
    let body = json!({ "capability": capability, "arguments": { "amount": 1, "currency": "EUR" } });
    send(api.at_issuer(Method::POST, "/capability/execute").bearer_auth(token).json(&body)).await
}

fn attributes(reply: Reply) -> Value {
    reply.ok()["data"]["attributes"].clone()
}
