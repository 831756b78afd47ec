//! The OAuth server: each grant, each refusal, and what real clients have tripped over elsewhere.

mod clients;
mod code_flow;
mod device;
mod documents;
mod people;
mod pitfalls;
mod possession;
mod services;
mod tokens;

use crate::support::*;

fn agent_of(tokens: &Value) -> String {
    text(&jwt_part(&tokens["access_token"], 1)["agent_id"])
}

async fn bank_with_client() -> (TestServer, OAuthClient) {
    let server = TestServer::bank().await;
    let client = server.oauth_client(json!({})).await;
    (server, client)
}

async fn fetch(api: &Api, path: &str) -> Reply {
    send(api.at_base(reqwest::Method::GET, path)).await
}
