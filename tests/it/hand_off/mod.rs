//! Flows that end in an API key, the limits on such keys, and keys made from keys.

mod downstream;
mod flows;
mod origins;
mod spending;

use crate::support::*;

const APP: &str = "http://localhost:5173";

async fn bank_with_client() -> (TestServer, OAuthClient) {
    let server = TestServer::bank().await;
    let client = server.oauth_client(json!({})).await;
    (server, client)
}

fn order(changes: Value) -> Value {
    merged(json!({ "key_label": "Coding agent", "scope": "bank.read bank.write" }), changes)
}

/// The token reply at the end of the code flow.
async fn key(client: &OAuthClient, changes: Value) -> Value {
    client.tokens(order(changes)).await
}

fn limited(amount: u32, kind: &str) -> Value {
    json!({ "limit": amount, "usage_limit_type": kind })
}

async fn spend(api: &Api, key: &Value, amount: impl Into<Value>) -> Reply {
    let arguments = json!({ "amount": amount.into(), "currency": "EUR" });
    send(api.call_with(&key["access_token"], "transfer", arguments)).await
}

fn from_now(api: &Api, seconds: i64) -> String {
    (api.clock.now() + chrono::TimeDelta::seconds(seconds)).to_rfc3339()
}

async fn listed(api: &Api, key: &Value) -> Value {
    api.items("/keys").await.into_iter().find(|listed| listed["id"] == key["key_id"]).unwrap()
}
