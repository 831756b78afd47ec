//! Address identities: over HTTP, through `procura identity`, and against an independent library.

mod custody;
mod doors;
mod enrolling;
mod fuzzing;
mod independent;
mod keys;
mod owner;
mod pairing;
mod shell;
mod tokens;
mod vectors;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_osaurus::{Address, DeviceKey, Purpose, SecretKey, new_nonce};
use reqwest::{Method, RequestBuilder};

use crate::support::*;

const EXECUTE: &str = "/capability/execute";
const ORDERS: &str = "/osaurus/orders";
const TOKEN_HEADER: &str = r#"{"alg":"es256k+apple-attest","typ":"osaurus-id","ver":5}"#;

/// The holder of a master key, at one server.
struct Owner {
    api: Api,
    master: SecretKey,
    device: DeviceKey,
}

impl Owner {
    fn new(api: &Api) -> Self {
        Self::holding(api, SecretKey::generate().unwrap())
    }

    fn holding(api: &Api, master: SecretKey) -> Self {
        Self { api: api.clone(), master, device: DeviceKey::read(&DeviceKey::generate().unwrap()).unwrap() }
    }

    fn agent(&self, index: u32) -> SecretKey {
        self.master.agent(index).unwrap()
    }

    fn address(&self, index: u32) -> Address {
        self.agent(index).address()
    }

    fn claims(&self, order: Value) -> Value {
        json!({ "aud": self.api.issuer(), "iat": now(&self.api), "iss": self.master.address(), "nonce": new_nonce(), "order": order })
    }

    fn signed(&self, claims: &Value, agent: Option<&SecretKey>) -> Value {
        let payload = claims.to_string();
        let sign = |key: &SecretKey| key.sign(Purpose::Order, payload.as_bytes());
        json!({ "payload": encode(&payload), "signature": sign(&self.master), "agent_signature": agent.map(sign) })
    }

    async fn submit(&self, signed: &Value) -> Reply {
        send(self.api.at_issuer(Method::POST, ORDERS).json(signed)).await
    }

    async fn order(&self, order: Value) -> Reply {
        self.submit(&self.signed(&self.claims(order), None)).await
    }

    async fn standing(&self) -> Value {
        self.order(json!("status")).await.ok()
    }

    fn enrolment(&self, index: u32, changes: Value) -> Value {
        let device = json!({ "id": self.device.id(), "key": self.device.public() });
        let usual = json!({ "address": self.address(index), "index": index, "name": "helper", "capabilities": ["echo"], "device": device });
        self.claims(json!({ "enrol": merged(usual, changes) }))
    }

    async fn enrol(&self, index: u32, changes: Value) -> Reply {
        self.submit(&self.signed(&self.enrolment(index, changes), Some(&self.agent(index)))).await
    }

    /// Returns the agent's id.
    async fn pending(&self, index: u32, changes: Value) -> String {
        let standing = self.enrol(index, changes).await.ok();
        text(
            &standing["agents"].as_array().unwrap().iter().find(|agent| agent["index"] == index).unwrap()["agent_id"],
        )
    }

    async fn approved(&self, index: u32, changes: Value) -> String {
        let id = self.pending(index, changes).await;
        self.api.approve(&id, json!({})).await.ok();
        id
    }

    /// For the gateway, with this owner's device.
    fn token(&self, signer: &SecretKey, changes: Value) -> String {
        self.token_from(Some(&self.device), signer, changes)
    }

    fn token_from(&self, device: Option<&DeviceKey>, signer: &SecretKey, changes: Value) -> String {
        let (iat, act) = (now(&self.api), format!("POST {EXECUTE}"));
        let usual = json!({
            "act": act, "aud": "127.0.0.1", "cnt": rand::random::<u64>(), "dev": self.device.id(),
            "exp": iat + 60, "iat": iat, "iss": signer.address(),
        });
        let claims: procura_osaurus::RequestClaims = serde_json::from_value(merged(usual, changes)).unwrap();
        claims.sign(signer, device).unwrap()
    }
}

/// For the signer's own address, unless `changes` says otherwise.
fn key(signer: &SecretKey, changes: Value) -> String {
    let usual =
        json!({ "aud": signer.address(), "cnt": 1, "iat": 1, "iss": signer.address(), "nonce": new_nonce() });
    let payload = merged(usual, changes).to_string();
    format!("osk-v1.{}.{}", encode(&payload), signer.sign(Purpose::Access, payload.as_bytes()))
}

fn call(api: &Api, credential: &str, capability: &str) -> RequestBuilder {
    api.at_issuer(Method::POST, EXECUTE).bearer_auth(credential).json(&json!({ "capability": capability }))
}

async fn echo(api: &Api, credential: &str) -> Reply {
    send(call(api, credential, "echo")).await
}

async fn echo_as(api: &Api, credential: &str, agent: impl ToString) -> Reply {
    send(call(api, credential, "echo").header("procura-agent", agent.to_string())).await
}

#[track_caller]
fn assert_unauthenticated(reply: Reply, words: &str) {
    assert_eq!(
        (reply.status, &reply.json["error"]["type"]),
        (401, &json!("authentication_error")),
        "{}",
        reply.text
    );
    assert!(text(&reply.json["error"]["message"]).contains(words), "expected {words:?} in {}", reply.text);
}

fn now(api: &Api) -> i64 {
    api.clock.now().timestamp()
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

/// The JSON text in the second part of a key or a token.
fn payload_of(credential: &str) -> String {
    String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(credential.split('.').nth(1).unwrap()).unwrap()).unwrap()
}

fn known_answers() -> Value {
    serde_json::from_str(include_str!("../../fixtures/osaurus.json")).unwrap()
}

fn secret(hex: &Value) -> SecretKey {
    let digits = text(hex);
    let bytes: Vec<_> =
        (0..64).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect();
    SecretKey::from_bytes(&bytes).unwrap()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
