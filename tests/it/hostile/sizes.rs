//! Requests that are too large, too deep or too slow are refused early, and hold up nobody.

use futures_util::future::select_all;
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

#[tokio::test]
async fn a_slow_head_is_dropped_and_a_slow_body_is_refused() {
    let server = TestServer::start("[http]\nhead_seconds = 1\nbody_seconds = 1", &[]).await;
    let mut head = begin(&server, "POST /v1/tenants HTTP/1.1\r\nhost: local").await;
    let body =
        begin(&server, "POST /v1/tenants HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{").await;
    assert_eq!(status(body).await, "408");
    assert_eq!(head.read(&mut [0; 1]).await.unwrap(), 0);
}

#[tokio::test]
async fn unfinished_large_bodies_share_a_bounded_room_that_small_ones_do_not_need() {
    let server = TestServer::start(&format!("{BANK}\n[http]\narriving_megabytes = 1"), &[]).await;
    let head = "POST /v1/tenants HTTP/1.1\r\nhost: localhost\r\ncontent-length: 1000001\r\n\r\n";
    let unfinished = format!("{head}{}", " ".repeat(1_000_000));
    let streams = [begin(&server, &unfinished).await, begin(&server, &unfinished).await];
    let (refused, _, waiting) = select_all(streams.map(|stream| Box::pin(status(stream)))).await;
    assert_eq!(refused, "503");
    server.autonomous(json!(["echo"])).await.echo().await.ok();

    drop(waiting);
    let large = || server.manage(Method::PATCH, "/settings").body(format!("{{{}}}", " ".repeat(900_000)));
    eventually("room", || async { try_send(large()).await.ok().filter(|reply| reply.status == 200) }).await;
}
