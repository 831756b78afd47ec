use axum::Router;
use axum::http::StatusCode;
use procura_outbound::import::{self, Options};
use serde_json::json;

use crate::import_operations::names;
use crate::mcp_calls::mcp_server;
use crate::support::{Server, call, data, fetcher, secret};

#[tokio::test]
async fn tools_become_capabilities_that_can_be_called() {
    let (server, secret) = (mcp_server().await, secret(json!({"query": "key", "value": "s3cret-key"})));
    let options = Options { prefix: "kit".parse().ok(), ..Options::default() };
    let preview = import::mcp(&server.at("/mcp"), &fetcher(), secret.as_ref(), &options).await.unwrap();
    assert_eq!(names(&preview), ["kit.echo", "kit.fail", "kit.hang"]);
    assert!(
        server.seen()[0].target.ends_with("s3cret-key") && !json!(preview).to_string().contains("s3cret")
    );

    let [echo, fail, _] = &preview.capabilities[..] else { panic!("expected three") };
    assert_eq!((echo.read_only, fail.read_only, fail.approval), (true, false, None));
    assert_eq!(echo.input.as_ref().unwrap()["type"], "object");
    assert_eq!(data(call(json!(echo.upstream), json!({"a": 1}), None).await), json!({"a": 1}));
}

#[tokio::test]
async fn a_server_that_refuses_the_listing_is_reported() {
    let server = Server::start(Router::new().fallback(StatusCode::UNAUTHORIZED)).await;
    let error = import::mcp(&server.at("/"), &fetcher(), None, &Options::default()).await.unwrap_err();
    assert_eq!(error.to_string(), "cannot list the server's tools: the upstream answered with status 401");
}
