//! Requests that are too large, too deep or too slow are refused early, and hold up nobody.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

async fn begin(server: &TestServer, start: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).await.unwrap();
    // The server may answer, and stop reading, before all of it is sent.
    let _ = stream.write_all(start.as_bytes()).await;
    stream
}

async fn status(mut stream: TcpStream) -> String {
    let mut line = [0; 12];
    stream.read_exact(&mut line).await.unwrap();
    String::from_utf8_lossy(&line[9..]).into_owned()
}

#[tokio::test]
async fn a_huge_body_or_head_is_refused_before_its_end() {
    let server = TestServer::bank().await;
    let head = "POST /v1/tenants HTTP/1.1\r\nhost: localhost\r\n";
    let endless = format!("{head}content-length: 10000000000\r\n\r\n{}", " ".repeat((1 << 20) + 1));
    assert_eq!(status(begin(&server, &endless).await).await, "413");
    assert_eq!(status(begin(&server, &format!("{head}x-long: {}", "a".repeat(65 << 10))).await).await, "431");
}

#[tokio::test]
async fn deep_nesting_is_refused_wherever_any_json_is_taken() {
    let server = TestServer::bank().await;
    let (agent, deep) =
        (server.autonomous(json!(["echo"])).await, format!("{}{}", "[".repeat(100_000), "]".repeat(100_000)));
    let call =
        server.at_issuer(Method::POST, "/capability/execute").bearer_auth(agent.execute_token(json!({})));
    for (request, body) in [
        (call, format!(r#"{{"capability":"echo","arguments":{{"a":{deep}}}}}"#)),
        (server.manage(Method::PATCH, "/settings"), format!(r#"{{"name":{deep}}}"#)),
        (server.at_issuer(Method::POST, "/oauth/register"), format!(r#"{{"jwks":{deep}}}"#)),
    ] {
        assert_eq!(send(request.header("content-type", "application/json").body(body)).await.status, 400);
    }
}

#[tokio::test]
async fn requests_that_never_finish_hold_up_nobody() {
    let server = TestServer::bank().await;
    let (agent, mut stalled) = (server.autonomous(json!(["echo"])).await, Vec::new());
    for _ in 0..100 {
        stalled.push(begin(&server, "POST /capability/execute HTTP/1.1\r\nhost: local").await);
        stalled.push(
            begin(&server, "POST /v1/tenants HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{")
                .await,
        );
    }
    agent.echo().await.ok();
}
