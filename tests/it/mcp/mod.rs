//! The MCP endpoint, message by message. The official SDK drives it in `oauth_clients`.

mod callers;
mod tools;
mod transport;

use reqwest::{Method, RequestBuilder};

use crate::doors::{api_key, holder};
use crate::support::*;

async fn key_of(api: &Api, agent: &Agent) -> String {
    text(&api_key(api, agent, json!({})).await["token"])
}

fn post(api: &Api) -> RequestBuilder {
    api.at_issuer(Method::POST, "/mcp")
        .header("accept", "application/json, text/event-stream")
        .header("content-type", "application/json")
}

fn message(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params })
}

fn initialize() -> Value {
    let client = json!({ "name": "test", "version": "1" });
    message(
        "initialize",
        json!({ "protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client }),
    )
}

fn tool_call(name: &str, arguments: Value) -> Value {
    message("tools/call", json!({ "name": name, "arguments": arguments }))
}

async fn rpc(api: &Api, token: &str, message: &Value) -> Reply {
    send(post(api).bearer_auth(token).body(message.to_string())).await
}

async fn list(api: &Api, token: &str) -> Vec<Value> {
    rpc(api, token, &message("tools/list", json!({}))).await.ok()["result"]["tools"]
        .as_array()
        .unwrap()
        .clone()
}

async fn call(api: &Api, token: &str, name: &str, arguments: Value) -> Value {
    rpc(api, token, &tool_call(name, arguments)).await.ok()["result"].take()
}
