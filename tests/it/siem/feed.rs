use reqwest::{Method, Response};

use super::python::assert_valid;
use super::receiver::PATIENCE;
use super::*;

fn positions(page: &Value) -> Vec<i64> {
    page["items"].as_array().unwrap().iter().map(position).collect()
}

struct Stream {
    response: Response,
    unread: String,
}

impl Stream {
    async fn open(api: &Api, query: &str, last_event_id: &str) -> Self {
        let request = api.manage(Method::GET, &format!("/events/stream?{query}"));
        let response = request.header("last-event-id", last_event_id).send().await.unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self { response, unread: String::new() }
    }

    /// The next frame's fields; None once the server has ended the stream.
    async fn next(&mut self) -> Option<Value> {
        while !self.unread.contains("\n\n") {
            let chunk = tokio::time::timeout(PATIENCE, self.response.chunk()).await.unwrap().unwrap()?;
            self.unread += std::str::from_utf8(&chunk).unwrap();
        }
        let frame: String = self.unread.drain(..self.unread.find("\n\n")? + 2).collect();
        Some(frame.lines().filter_map(|line| line.split_once(": ")).collect())
    }
}

#[tokio::test]
async fn pages_hold_every_event_of_the_tenant_once() {
    let server = TestServer::bank().await;
    busy_agent(&server.in_tenant("acme"), 2).await;
    busy_agent(&server, 5).await;
    let (mut found, mut cursor) = (Vec::new(), String::new());
    loop {
        let page = server.get(&format!("/events?limit=4&cursor={cursor}")).await.ok();
        assert!(positions(&page).len() <= 4 && !page.to_string().contains("Test agent"));
        found.extend(positions(&page));
        cursor = text(&page["next_cursor"]);
        if page["has_more"] == false {
            break;
        }
    }
    assert_eq!(found, logged(&server, "").await);
    assert_eq!(server.get(&format!("/events?cursor={cursor}")).await.ok()["next_cursor"], cursor);

    let page = server.get("/events?format=ocsf&types=usage.allowed,agent.registered").await.ok();
    assert_eq!(page["items"].as_array().unwrap().len(), 6);
    assert_valid("ocsf", page["items"].as_array().unwrap()).await;
}

#[tokio::test]
async fn a_long_poll_returns_with_the_next_match_from_any_replica() {
    let server = TestServer::bank().await;
    let replica = server.replica(BANK, &[]).await;
    let now = text(&server.get("/events?cursor=now").await.ok()["next_cursor"]);
    let path = format!("/events?cursor={now}&wait=60&types=usage.*");
    let (page, _) = tokio::join!(server.get(&path), busy_agent(&replica, 1));
    assert_eq!(positions(&page.ok()), logged(&server, "type=usage.allowed").await);
    assert_eq!(server.get("/events?cursor=now&wait=1").await.ok()["items"], json!([]));
}

#[tokio::test]
async fn bad_queries_are_refused() {
    let server = TestServer::bank().await;
    for (query, words) in [
        ("cursor=-1", "cursor is now, or from 0"),
        ("cursor=999999", "cursor is now, or from 0"),
        ("wait=61", "wait is from 0 to 60"),
        ("limit=1001", "limit must be"),
        ("types=agent", "no event type matches"),
        ("type=agent.revoked", "unknown field"),
        ("format=cef", "unknown variant"),
    ] {
        server.get(&format!("/events?{query}")).await.refused(400, "invalid_request").saying(words);
    }
}

#[tokio::test]
async fn a_stream_resumes_from_its_last_id_and_ends_with_the_server() {
    let server = TestServer::bank().await;
    let query = "cursor=now&types=usage.*";
    let start = text(&Stream::open(&server, query, "").await.next().await.unwrap()["id"]);
    let agent = busy_agent(&server, 1).await;
    let mut stream = Stream::open(&server, query, &start).await;
    assert_eq!(stream.next().await.unwrap(), json!({ "id": start }));
    agent.echo().await.ok();
    for expected in logged(&server, "type=usage.allowed").await {
        let frame = stream.next().await.unwrap();
        assert_eq!(frame["id"], expected.to_string());
        assert_eq!(position(&text(&frame["data"]).parse().unwrap()), expected);
    }
    server.stop().await;
    assert_eq!(stream.next().await, None);
}

#[tokio::test]
async fn a_stream_ends_with_its_callers_access_and_shows_nothing_after() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    assert_eq!(admin.member("member").await.get("/events/stream").await.status, 403);
    let auditor = admin.member("auditor").await;
    let key = admin.post("/keys", json!({ "name": "siem", "role": "auditor" })).await.ok();
    let by_key = server.with_token(&text(&key["token"]));
    let mut streams = Vec::new();
    for api in [&by_key, &auditor.api, &admin.member("admin").await.api] {
        streams.push_mut(Stream::open(api, "cursor=now&types=usage.*", "").await).next().await.unwrap();
    }
    let assert_ended = async |stream: &mut Stream| {
        assert_eq!(stream.next().await.unwrap()["event"], "error");
        assert_eq!(stream.next().await, None);
    };

    admin.post(&format!("/keys/{}/revoke", text(&key["id"])), json!({})).await.ok();
    admin.delete(&format!("/members/{}", auditor.id)).await.ok();
    busy_agent(&server, 1).await;
    assert_ended(&mut streams[0]).await;
    assert_ended(&mut streams[1]).await;
    assert!(streams[2].next().await.unwrap().get("id").is_some());
    server.advance(90 * 86_400);
    assert_ended(&mut streams[2]).await;
}

#[tokio::test]
async fn the_server_publishes_its_catalogue() {
    let server = TestServer::bank().await;
    assert_eq!(send(server.at_base(Method::GET, "/asyncapi.json")).await.ok(), procura_formats::asyncapi());
}
