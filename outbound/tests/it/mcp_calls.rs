use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::{Json, Router};
use procura_domain::UpstreamOutcome;
use procura_outbound::{FetchPolicy, upstream};
use rmcp::handler::server::wrapper::Parameters;
use rmcp::model::{CallToolResult, JsonObject};
use rmcp::transport::streamable_http_server::session::local::LocalSessionManager;
use rmcp::transport::{StreamableHttpServerConfig, StreamableHttpService};
use rmcp::{ServerHandler, tool, tool_handler, tool_router};
use serde_json::{Value, json};

use crate::support::{Server, call, caller, data, exact, fetcher_with, prepare, secret};

#[derive(Clone)]
struct Tools;

#[tool_router]
impl Tools {
    #[tool(description = "Returns its arguments", annotations(read_only_hint = true))]
    fn echo(&self, Parameters(arguments): Parameters<JsonObject>) -> CallToolResult {
        CallToolResult::structured(arguments.into())
    }

    #[tool(description = "Always fails")]
    fn fail(&self) -> CallToolResult {
        CallToolResult::structured_error(json!({"reason": "s3cret-key has expired"}))
    }

    #[tool(description = "Never answers")]
    async fn hang(&self) -> String {
        std::future::pending().await
    }
}

#[tool_handler]
impl ServerHandler for Tools {}

pub async fn mcp_server() -> Server {
    let config = StreamableHttpServerConfig::default().with_allowed_hosts(["api.test"]);
    let service = StreamableHttpService::new(|| Ok(Tools), Arc::new(LocalSessionManager::default()), config);
    Server::start(Router::new().fallback_service(service)).await
}

/// A server that answers in plain JSON, and gives `result` (or else 404) to a call.
async fn scripted(has_initialize: bool, result: Option<Value>) -> Server {
    let answer = async move |Json(request): Json<Value>| {
        let result = match request["method"].as_str().unwrap() {
            "initialize" if !has_initialize => return StatusCode::BAD_REQUEST.into_response(),
            "initialize" => {
                json!({"protocolVersion": "2025-06-18", "capabilities": {}, "serverInfo": {"name": "s", "version": "1"}})
            }
            "server/discover" => json!({
                "resultType": "complete", "supportedVersions": ["2026-07-28"], "capabilities": {"tools": {}},
                "ttlMs": 0, "cacheScope": "private",
            }),
            "tools/list" => {
                json!({"resultType": "complete", "tools": [], "ttlMs": 0, "cacheScope": "private"})
            }
            "tools/call" if result.is_none() => return StatusCode::NOT_FOUND.into_response(),
            "tools/call" => result.unwrap(),
            _ => return StatusCode::ACCEPTED.into_response(),
        };
        let reply = json!({"jsonrpc": "2.0", "id": request["id"], "result": result});
        ([("mcp-session-id", "1")], Json(reply)).into_response()
    };
    Server::start(Router::new().fallback(answer)).await
}

fn tool(server: &Server, name: &str) -> Value {
    json!({"mcp": {"url": server.at("/mcp"), "tool": name, "timeout_seconds": if name == "hang" { 2 } else { 30 }}})
}

fn calls(server: &Server) -> usize {
    server.seen().iter().filter(|seen| seen.body.contains("tools/call")).count()
}

#[tokio::test]
async fn a_tool_gets_exact_arguments_the_caller_and_the_credential() {
    let (server, arguments) = (mcp_server().await, exact(r#"{"amount": 0.10000000000000000001}"#));
    let answer =
        call(tool(&server, "echo"), arguments.clone(), secret(json!({"value": "Bearer s3cret-key"}))).await;
    assert_eq!(data(answer), arguments);
    assert_eq!(calls(&server), 1);
    for seen in server.seen() {
        assert_eq!(seen.headers["authorization"], "Bearer s3cret-key");
        assert_eq!(seen.headers["procura-caller"], "a.b.c");
    }
}

#[tokio::test]
async fn tool_errors_are_failures_without_the_credential() {
    let (server, credential) = (mcp_server().await, secret(json!({"query": "key", "value": "s3cret-key"})));
    let failure = call(tool(&server, "fail"), json!({}), credential).await.unwrap_err();
    assert_eq!(failure.outcome, UpstreamOutcome::Failed);
    assert_eq!(failure.body, Some(json!({"reason": "[redacted] has expired"})));
    assert_eq!(server.seen()[0].target, "/mcp?key=s3cret-key");
    assert_eq!(
        call(tool(&server, "missing"), json!({}), None).await.unwrap_err().outcome,
        UpstreamOutcome::Failed
    );
}

#[tokio::test]
async fn a_tool_that_hangs_times_out() {
    let failure = call(tool(&mcp_server().await, "hang"), json!({}), None).await.unwrap_err();
    assert_eq!((failure.outcome, failure.is_timeout), (UpstreamOutcome::Unknown, true));
}

#[tokio::test]
async fn unstructured_content_is_passed_on_after_either_handshake() {
    let result = exact(r#"{"content": [{"type": "text", "text": "hi", "annotations": {"priority": 0.5}}]}"#);
    for has_initialize in [true, false] {
        let server = scripted(has_initialize, Some(result.clone())).await;
        assert_eq!(data(call(tool(&server, "any"), json!({}), None).await), result);
    }
}

#[tokio::test]
async fn a_lost_session_does_not_repeat_the_call() {
    let server = scripted(true, None).await;
    assert_eq!(call(tool(&server, "any"), json!({}), None).await.unwrap_err().status, Some(404));
    assert_eq!(calls(&server), 1);
}

#[tokio::test]
async fn an_oversized_result_is_refused() {
    let server =
        scripted(true, Some(json!({"content": [{"type": "text", "text": "a".repeat(8 << 20)}]}))).await;
    assert!(
        call(tool(&server, "any"), json!({}), None).await.unwrap_err().message.contains("over the limit")
    );
}

#[tokio::test]
async fn no_tool_runs_after_a_failed_handshake_or_past_the_guard() {
    let locked = Server::start(Router::new().fallback(StatusCode::UNAUTHORIZED)).await;
    let failure = call(tool(&locked, "any"), json!({}), None).await.unwrap_err();
    assert_eq!((failure.outcome, failure.status), (UpstreamOutcome::Unreachable, Some(401)));

    let server = mcp_server().await;
    let prepared =
        prepare(json!({"mcp": {"url": server.at("/").replace("http", "https"), "tool": "echo"}}), json!({}));
    let failure =
        upstream::send(&fetcher_with(FetchPolicy::default()), prepared.unwrap(), caller(None)).await;
    assert!(failure.unwrap_err().message.contains("not allowed"));
    assert!(server.seen().is_empty());
}

#[tokio::test]
async fn the_session_is_closed_after_the_call() {
    let server = mcp_server().await;
    call(tool(&server, "echo"), json!({}), None).await.unwrap();
    let closed = async {
        while !server.seen().iter().any(|seen| seen.method == "DELETE") {
            tokio::task::yield_now().await;
        }
    };
    assert!(tokio::time::timeout(std::time::Duration::from_secs(10), closed).await.is_ok());
}
