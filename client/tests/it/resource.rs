use axum::routing::get;
use axum::{Extension, Router};
use procura_client::{Caller, Check, Checker};
use serde_json::{Value, json};

use crate::support::mock::serve;
use crate::support::*;

const CHECK: &str = "/check";

fn allowed() -> Value {
    json!({
        "allowed": true, "agent_id": "agt_1", "host_id": "hst_1", "user_id": null,
        "capability": "echo", "grant_id": "grt_1", "position": 7,
    })
}

fn denied(status: u16, error: &str) -> Value {
    json!({ "allowed": false, "status": status, "error": error, "message": "No." })
}

/// Calls an API that is behind the layer and answers with its caller's id.
async fn call_api(checker: Checker, headers: &[(&str, &str)]) -> reqwest::Response {
    let whoami = get(async |Extension(caller): Extension<Caller>| caller.agent_id.to_string());
    let routes = Router::new().route("/whoami", whoami).route_layer(checker.require("echo"));
    let api = serve(Router::new().nest("/v1", routes)).await;
    let request = http().get(format!("{api}/v1/whoami?x=1"));
    headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)).send().await.unwrap()
}

async fn call_with_verdict(verdict: Reply) -> reqwest::Response {
    let procura = Mock::start().await;
    procura.on(CHECK, verdict);
    call_api(Checker::new(&procura.url).unwrap(), &[("authorization", "Bearer t0ken")]).await
}

#[tokio::test]
async fn an_allowed_caller_reaches_the_handler() {
    let procura = Mock::start().await;
    procura.on(CHECK, Reply::ok(allowed()));
    let checker =
        Checker::new(&procura.url).unwrap().service_token("s3rvice").audience("https://api.example/v1");
    let reply = call_api(checker, &[("authorization", "DPoP t0ken"), ("dpop", "pr00f")]).await;
    assert_eq!(reply.text().await.unwrap(), "agt_1");

    let seen = procura.last(CHECK);
    assert_eq!(seen.header("authorization"), "Bearer s3rvice");
    let dpop = json!({ "proof": "pr00f", "method": "GET", "url": "https://api.example/v1/whoami" });
    let sent = json!({ "credential": "t0ken", "capability": "echo", "audience": "https://api.example/v1", "dpop": dpop });
    assert_eq!(seen.body, sent);
}

#[tokio::test]
async fn a_check_by_hand_carries_the_arguments() {
    let procura = Mock::start().await;
    procura.on(CHECK, Reply::ok(allowed()));
    let arguments = arguments(json!({ "amount": 0.1 }));
    let check = Check { credential: "t0ken", capability: "echo", arguments: arguments.as_ref(), dpop: None };
    assert_eq!(Checker::new(&procura.url).unwrap().check(check).await.unwrap().position, 7);
    let seen = procura.last(CHECK);
    assert_eq!(
        seen.body,
        json!({ "credential": "t0ken", "capability": "echo", "arguments": { "amount": 0.1 } })
    );
    assert!(!seen.headers.contains_key("authorization"));
}

#[tokio::test]
async fn a_caller_without_exactly_one_token_is_challenged() {
    let procura = Mock::start().await;
    let oversized = format!("Bearer {}", "x".repeat(16 << 10));
    for values in [&[][..], &["Basic abc"], &["Bearer"], &["Bearer a", "Bearer b"], &[&oversized]] {
        let headers: Vec<_> = values.iter().map(|value| ("authorization", *value)).collect();
        let reply = call_api(Checker::new(&procura.url).unwrap(), &headers).await;
        assert_eq!(reply.status(), 401);
        assert_eq!(
            reply.headers()["www-authenticate"],
            format!(r#"AgentAuth discovery="{}{WELL_KNOWN}""#, procura.url)
        );
    }
    assert!(procura.is_untouched());
}

#[tokio::test]
async fn a_denial_is_passed_on() {
    let reply = call_with_verdict(Reply::ok(with(denied(429, "limit_exceeded"), "retry_after", 9))).await;
    assert_eq!((reply.status().as_u16(), reply.headers()["retry-after"].to_str().unwrap()), (429, "9"));
    assert_eq!(reply.json::<Value>().await.unwrap(), json!({ "error": "limit_exceeded", "message": "No." }));
}

#[tokio::test]
async fn anything_but_a_clear_verdict_fails_closed() {
    let elsewhere = Mock::start().await;
    elsewhere.on(CHECK, Reply::ok(allowed()));
    for verdict in [
        Reply::error(401, "invalid_service_token"),
        Reply::json(500, allowed()),
        Reply::json(202, allowed()),
        Reply::text(200, "<html>"),
        Reply::ok(json!({ "allowed": true })),
        Reply::ok(with(allowed(), "allowed", "true")),
        Reply::ok(with(allowed(), "capability", "pay")),
        Reply::ok(denied(200, "odd")),
        Reply::redirect(&format!("{}{CHECK}", elsewhere.url)),
    ] {
        let reply = call_with_verdict(verdict).await;
        assert_eq!(reply.status(), 503);
        assert_eq!(reply.json::<Value>().await.unwrap()["error"], "temporarily_unavailable");
    }
}

#[tokio::test]
async fn a_server_that_hangs_up_fails_closed() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let checker = Checker::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
    let check = Check { credential: "t0ken", capability: "echo", arguments: None, dpop: None };
    let (verdict, ()) = tokio::join!(checker.check(check), async { drop(listener.accept().await) });
    let denial = verdict.unwrap_err();
    assert_eq!((denial.status.as_u16(), denial.cause.unwrap().code()), (503, "unreachable"));
}
