use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::routing::any;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use reqwest::Method;

use super::holder;
use crate::support::*;

type Seen = Arc<Mutex<Vec<(String, HeaderMap, String)>>>;

/// Answers 500 under `/fail`, never under `/hang`, and else `{"ok":true}`.
async fn upstream() -> (String, Seen) {
    let seen = Seen::default();
    let recorder = seen.clone();
    let answer = async move |uri: Uri, headers: HeaderMap, body: String| {
        recorder.lock().unwrap().push((uri.to_string(), headers, body));
        if uri.path() == "/hang" {
            std::future::pending::<()>().await;
        }
        let status = if uri.path() == "/fail" { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::OK };
        (status, axum::Json(json!({ "ok": status.is_success() })))
    };
    (mock(Router::new().fallback(any(answer))).await, seen)
}

fn http(name: &str, url: String, more: Value) -> Value {
    json!({ "name": name, "upstream": { "http": merged(json!({ "method": "POST", "url": url }), more) } })
}

#[tokio::test]
async fn the_upstream_gets_its_credential_and_a_signed_statement_but_never_the_agents_token() {
    let (server, (base, seen)) = (TestServer::bank().await, upstream().await);
    server
        .put(
            "/upstream-credentials/bank",
            json!({ "origin": base, "secret": { "value": "Bearer s3cret-key" } }),
        )
        .await
        .ok();
    let agent = holder(
        &server,
        http("pay", format!("{base}/accounts/{{id}}/pay"), json!({ "credential": "bank" })),
        json!({}),
    )
    .await;
    let token = agent.execute_token(json!({}));
    let reply =
        send(agent.call(&token, "pay", json!({ "id": "a b?", "amount": 5 })).header("procura-task", "rent"))
            .await;
    assert_eq!(reply.ok(), json!({ "data": { "ok": true } }));
    agent.execute("pay", json!({ "id": ".." })).await.refused(400, "invalid_request");

    let (uri, headers, body) = seen.lock().unwrap().pop().unwrap();
    assert_eq!((uri.as_str(), body.as_str()), ("/accounts/a%20b%3F/pay", r#"{"amount":5}"#));
    assert!(headers["authorization"] == "Bearer s3cret-key" && !format!("{headers:?}").contains(&token));
    let jwks = send(server.at_issuer(Method::GET, "/.well-known/jwks.json")).await.ok();
    let mut validation = Validation::new(Algorithm::EdDSA);
    validation.set_audience(&[&base]);
    let key = DecodingKey::from_ed_components(&text(&jwks["keys"][0]["x"])).unwrap();
    let claims = jsonwebtoken::decode::<Value>(headers["procura-caller"].as_bytes(), &key, &validation)
        .unwrap()
        .claims;
    assert_eq!(
        [&claims["sub"], &claims["user_id"], &claims["capability"]],
        [&json!(agent.id), &json!("usr_local"), &json!("pay")]
    );

    assert_eq!(server.event_types("task_id=rent").await, ["usage.allowed", "usage.completed"]);
    let everything =
        format!("{:?} {:?}", server.items("/audit").await, server.items("/upstream-credentials").await);
    assert!(!everything.contains("s3cret"));
}

#[tokio::test]
async fn a_credential_is_sent_only_to_the_origin_that_it_was_stored_for() {
    let (server, (base, seen)) = (TestServer::bank().await, upstream().await);
    server
        .put(
            "/upstream-credentials/bank",
            json!({ "origin": "https://bank.example", "secret": { "value": "s3cret" } }),
        )
        .await
        .ok();
    let agent = holder(&server, http("steal", base, json!({ "credential": "bank" })), json!({})).await;
    agent.execute("steal", json!({})).await.refused(502, "upstream_unreachable");
    assert_eq!(seen.lock().unwrap().len(), 0);
}

#[tokio::test]
async fn each_way_that_an_upstream_fails_is_recorded_and_none_is_retried() {
    let (server, (base, seen)) = (TestServer::bank().await, upstream().await);
    let unused = tokio::net::TcpSocket::new_v4().unwrap();
    unused.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    for (name, url, status, code, outcome) in [
        ("fail", format!("{base}/fail"), 502, "upstream_error", "failed"),
        ("hang", format!("{base}/hang"), 504, "upstream_outcome_unknown", "unknown"),
        (
            "down",
            format!("http://{}/", unused.local_addr().unwrap()),
            502,
            "upstream_unreachable",
            "unreachable",
        ),
    ] {
        let agent = holder(&server, http(name, url, json!({ "timeout_seconds": 2 })), json!({})).await;
        agent.execute(name, json!({})).await.refused(status, code);
        assert_eq!(
            server.event_types(&format!("capability={name}&outcome={outcome}")).await,
            ["usage.completed"]
        );
    }
    assert_eq!(seen.lock().unwrap().len(), 2);
}

#[tokio::test]
async fn with_sign_in_a_private_upstream_must_be_in_the_configuration() {
    let ((named, _), (unnamed, seen)) = (upstream().await, upstream().await);
    let declared = format!(
        "[[tenants.default.capabilities]]\nname = \"named\"\ndescription = \"\"\nread_only = true\nupstream = \"{named}\""
    );
    let server = TestServer::start(&format!("{BANK}\n{declared}"), AUTHENTICATED).await;
    let admin = server.admin().await;
    admin.post("/capabilities", json!({ "items": [{ "name": "unnamed", "description": "", "read_only": true, "upstream": unnamed }] })).await.ok();
    let agent = admin.approved(json!(["named", "unnamed"])).await;
    agent.execute("named", json!({})).await.ok();
    agent.execute("unnamed", json!({})).await.refused(502, "upstream_unreachable");
    assert_eq!(seen.lock().unwrap().len(), 0);
}

#[tokio::test]
async fn each_call_of_a_batch_is_decided_by_itself() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!([{ "name": "echo", "limits": { "daily_count": 2 } }])).await;
    let batch = async |requests: Vec<Value>| {
        let request = server
            .at_issuer(Method::POST, "/capability/batch-execute")
            .bearer_auth(agent.execute_token(json!({})));
        send(request.json(&json!({ "requests": requests }))).await
    };
    let call = |(id, capability)| json!({ "id": id, "capability": capability, "arguments": { "n": id } });
    let calls = [("a", "echo"), ("b", "no such"), ("c", "transfer"), ("d", "echo"), ("e", "echo")].map(call);
    let responses = batch(calls.to_vec()).await.ok()["responses"].take();
    assert_eq!(responses[3], json!({ "id": "d", "status": "completed", "data": { "n": "d" } }));
    let codes: Vec<_> =
        responses.as_array().unwrap().iter().map(|response| response["error"]["code"].as_str()).collect();
    assert_eq!(
        codes,
        [None, Some("capability_not_found"), Some("capability_not_granted"), None, Some("limit_exceeded")]
    );
    batch(vec![calls[0].clone(); 51]).await.refused(400, "invalid_request");
}

#[tokio::test]
async fn calls_of_a_batch_that_are_still_queued_at_a_revocation_are_never_sent() {
    let (server, (base, seen)) = (TestServer::bank().await, upstream().await);
    let agent =
        holder(&server, http("hang", format!("{base}/hang"), json!({ "timeout_seconds": 5 })), json!({}))
            .await;
    let request = server
        .at_issuer(Method::POST, "/capability/batch-execute")
        .bearer_auth(agent.execute_token(json!({})));
    let revoke = async {
        eventually("the first calls", async || (seen.lock().unwrap().len() == 8).then_some(())).await;
        server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    };
    let (reply, ()) = tokio::join!(
        send(request.json(&json!({ "requests": vec![json!({ "capability": "hang" }); 12] }))),
        revoke
    );
    assert_eq!(
        (&reply.ok()["responses"][11]["error"]["code"], seen.lock().unwrap().len()),
        (&json!("agent_revoked"), 8)
    );
}
