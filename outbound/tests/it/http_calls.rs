use axum::Router;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::response::Redirect;
use axum::routing::any;
use procura_domain::UpstreamOutcome;
use procura_outbound::{FetchPolicy, upstream};
use serde_json::{Value, json};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpSocket};

use crate::support::{Server, call, caller, data, exact, fetcher_with, prepare, secret};

async fn server() -> Server {
    let mirror = async |Path(status): Path<u16>, request: Request| {
        let authorization = request.headers().get("authorization").map(|value| value.to_str().unwrap());
        let token = authorization.and_then(|value| value.split(' ').nth(1));
        (
            StatusCode::from_u16(status).unwrap(),
            json!({"query": request.uri().query(), "token": token}).to_string(),
        )
    };
    let router = Router::new()
        .route("/mirror/{status}", any(mirror))
        .route("/text", any("12"))
        .route("/empty", any(StatusCode::NO_CONTENT))
        .route("/binary", any(async || b"\xFFs3cret-key".to_vec()))
        .route("/huge", any(async || vec![b' '; (8 << 20) + 1]))
        .route("/moved", any(Redirect::temporary("/text")))
        .route("/slow", any(std::future::pending::<()>))
        .fallback(r#"{"balance": 12345678901234567890.10}"#);
    Server::start(router).await
}

#[tokio::test]
async fn a_call_carries_its_arguments_its_caller_and_the_credential() {
    let server = server().await;
    let operation =
        json!({"method": "PUT", "url": server.at("/a/{id}"), "query": ["dry"], "headers": ["If-Match"]});
    let arguments =
        exact(r#"{"id": 7, "dry": true, "If-Match": "\"v1\"", "amount": 0.10000000000000000001}"#);
    let answer =
        call(json!({"http": operation}), arguments, secret(json!({"value": "Bearer s3cret-key"}))).await;
    assert_eq!(data(answer).to_string(), r#"{"balance":12345678901234567890.10}"#);

    let seen = &server.seen()[0];
    assert_eq!((&*seen.method, &*seen.target), ("PUT", "/a/7?dry=true"));
    assert_eq!(seen.body, r#"{"amount":0.10000000000000000001}"#);
    assert_eq!(seen.headers["authorization"], "Bearer s3cret-key");
    assert_eq!(seen.headers["if-match"], "\"v1\"");
    assert_eq!(seen.headers["procura-caller"], "a.b.c");
    assert_eq!(seen.headers["x-request-id"], "req_1");
    assert_eq!(seen.headers["traceparent"], caller(None).traceparent.unwrap());
    assert_eq!(seen.headers["content-type"], "application/json");
}

#[tokio::test]
async fn bodies_can_be_forms_or_one_argument() {
    let server = server().await;
    let form = json!({"http": {"method": "POST", "url": server.at("/"), "form": true}});
    let whole = json!({"http": {"method": "DELETE", "url": server.at("/"), "body_argument": "ids"}});
    call(form, json!({"to": "a&b", "meta": {"k": 1}}), None).await.unwrap();
    call(whole, json!({"ids": [1, 2]}), None).await.unwrap();
    let bodies: Vec<_> = server.seen().into_iter().map(|seen| seen.body).collect();
    assert_eq!(bodies, ["meta%5Bk%5D=1&to=a%26b", "[1,2]"]);
}

#[tokio::test]
async fn answers_that_are_not_json() {
    let server = server().await;
    let binary = json!({"content_type": "application/octet-stream", "base64": "/3MzY3JldC1rZXk="});
    for (path, expected) in [("/text", json!("12")), ("/empty", Value::Null), ("/binary", binary)] {
        assert_eq!(data(call(json!(server.at(path)), json!({}), None).await), expected);
    }
}

#[tokio::test]
async fn the_credential_cannot_be_read_back() {
    let server = server().await;
    let in_query = secret(json!({"query": "key", "value": "s3cret/key+1"}));
    let answer = call(json!(server.at("/mirror/200")), json!({}), in_query).await;
    assert_eq!(data(answer)["query"], "key=[redacted]");
    assert_eq!(server.seen()[0].target, "/mirror/200?key=s3cret%2Fkey%2B1");

    let bearer = secret(json!({"value": "Bearer s3cret-key"}));
    assert!(!format!("{bearer:?}").contains("s3cret"));
    let failure = call(json!(server.at("/mirror/401")), json!({}), bearer.clone()).await.unwrap_err();
    assert_eq!(failure.body.unwrap()["token"], "[redacted]");
    assert!(
        call(json!(server.at("/binary")), json!({}), bearer).await.unwrap_err().message.contains("withheld")
    );
}

#[tokio::test]
async fn the_credential_cannot_be_overridden() {
    let server = server().await;
    let upstream = json!({"http": {"method": "GET", "url": server.at("/"), "headers": ["X-Api-Key"]}});
    for (name, credential) in [
        ("X-Api-Key", json!({"header": "x-api-key", "value": "s3cret-key"})),
        ("API.key[]", json!({"query": "api_key", "value": "s3cret-key"})),
    ] {
        let failure = call(upstream.clone(), json!({name: "mine"}), secret(credential)).await.unwrap_err();
        assert_eq!(failure.outcome, UpstreamOutcome::Unreachable);
    }
    assert!(server.seen().is_empty());
}

#[test]
fn a_bad_credential_is_refused_without_being_quoted() {
    for bad in [
        json!({"value": "s3cret\n"}),
        json!({"value": ""}),
        json!({"header": "Host", "value": "s3cret"}),
        json!({"header": "Procura-Caller", "value": "s3cret"}),
        json!({"header": "X-Key", "query": "key", "value": "s3cret"}),
        json!({"query": "", "value": "s3cret"}),
    ] {
        assert!(!secret(bad).unwrap().validate().unwrap_err().to_string().contains("s3cret"));
    }
    assert_eq!(secret(json!({"header": "api_key", "value": "s3cret"})).unwrap().validate(), Ok(()));
}

#[tokio::test]
async fn a_failed_call_is_made_once_and_says_what_is_known() {
    let server = server().await;
    let cases = [
        ("/mirror/503", UpstreamOutcome::Failed, Some(503), false),
        ("/moved", UpstreamOutcome::Failed, Some(307), false),
        ("/huge", UpstreamOutcome::Unknown, Some(200), false),
        ("/slow", UpstreamOutcome::Unknown, None, true),
    ];
    for (path, outcome, status, is_timeout) in cases {
        let timeout = if is_timeout { 1 } else { 30 };
        let upstream =
            json!({"http": {"method": "POST", "url": server.at(path), "timeout_seconds": timeout}});
        let failure = call(upstream, json!({}), None).await.unwrap_err();
        assert_eq!(
            (failure.outcome, failure.status, failure.is_timeout),
            (outcome, status, is_timeout),
            "{path}"
        );
        assert!(!failure.message.contains("api.test"));
    }
    assert_eq!(server.seen().len(), cases.len());
}

#[tokio::test]
async fn a_call_that_never_left_is_unreachable() {
    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = json!(format!("http://{}/", not_listening.local_addr().unwrap()));
    let refused = call(url.clone(), json!({}), None).await.unwrap_err();
    let closed = fetcher_with(FetchPolicy::default());
    let guarded = upstream::send(&closed, prepare(url, json!({})).unwrap(), caller(None)).await.unwrap_err();
    for failure in [refused, guarded] {
        assert_eq!(failure.outcome, UpstreamOutcome::Unreachable);
        assert!(!failure.message.contains("127.0.0.1"));
    }
}

#[tokio::test]
async fn a_connection_dropped_after_the_request_leaves_the_outcome_unknown() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = json!(format!("http://{}/", listener.local_addr().unwrap()));
    let hang_up = async { listener.accept().await.unwrap().0.read_u8().await.unwrap() };
    let failure = tokio::join!(call(url, json!({}), None), hang_up).0.unwrap_err();
    assert_eq!((failure.outcome, failure.is_timeout), (UpstreamOutcome::Unknown, false));
}
