//! What other servers answer: an upstream to the gateway, and a provider to our client.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::http::{StatusCode, Uri};
use axum::response::IntoResponse;
use axum::routing::post;
use axum::{Json, Router};
use futures_util::TryStreamExt;
use procura_client::{Client, Config, Registration};
use procura_outbound::{Answer, Caller, FetchPolicy, Fetcher, import, upstream};

use crate::support::*;

const EVENTS: &str = "id: 1\nretry: 10\ndata: {\"a\":\ndata: 1.5}\n\n: note\nevent: done\ndata: [2]\n\n";
const DISCOVERY: &str = "/.well-known/agent-configuration";
const EXECUTE: &str = "/capability/execute";

/// Answers each path with the text that it was last given for it; with an event stream at [`EXECUTE`].
struct Parrot {
    url: String,
    replies: Arc<Mutex<HashMap<&'static str, String>>>,
}

impl Parrot {
    async fn start() -> Self {
        let replies = Arc::new(Mutex::new(HashMap::<_, String>::new()));
        let known = replies.clone();
        let answer = async move |uri: Uri| {
            let kind = if uri.path() == EXECUTE { "text/event-stream" } else { "application/json" };
            let reply = known.lock().unwrap().get(uri.path()).cloned().ok_or(StatusCode::BAD_REQUEST);
            ([("content-type", kind), ("cache-control", "no-store")], reply)
        };
        Self { url: mock(Router::new().fallback(answer)).await, replies }
    }

    fn says(&self, path: &'static str, text: &str) {
        self.replies.lock().unwrap().insert(path, text.to_owned());
    }
}

fn loopback_only() -> Fetcher {
    let allow_networks = vec!["127.0.0.1/32".parse().unwrap()];
    Fetcher::new(FetchPolicy { allow_networks, listed_only: true, ..FetchPolicy::default() }).unwrap()
}

#[tokio::test]
async fn no_stream_from_an_upstream_makes_the_gateway_panic() {
    let (parrot, fetcher) = (Parrot::start().await, loopback_only());
    let target = serde_json::from_value(json!(format!("{}{EXECUTE}", parrot.url))).unwrap();
    let caller =
        Caller { statement: "a.b.c".into(), request_id: "1".into(), traceparent: None, credential: None };
    fuzz_replies(&EVENTS.replace("done", "errors"), async |text| {
        parrot.says(EXECUTE, text);
        let call = upstream::prepare(&target, &Default::default()).ok().unwrap();
        let Ok(Answer::Stream { chunks, .. }) = upstream::send(&fetcher, call, caller.clone()).await else {
            panic!("no stream from {text:?}")
        };
        chunks.try_collect::<Vec<_>>().await.is_ok_and(|chunks| chunks.len() == 2)
    })
    .await;
}

#[tokio::test]
async fn no_tool_of_an_mcp_server_makes_its_import_panic() {
    let offered = Arc::new(Mutex::new(Value::Null));
    let tool = offered.clone();
    let answer = async move |Json(request): Json<Value>| {
        let result = match request["method"].as_str() {
            Some("initialize") => {
                json!({ "protocolVersion": "2025-06-18", "capabilities": {}, "serverInfo": { "name": "kit", "version": "1" } })
            }
            Some("tools/list") => json!({ "tools": [*tool.lock().unwrap()] }),
            _ => return StatusCode::ACCEPTED.into_response(),
        };
        Json(json!({ "jsonrpc": "2.0", "id": request["id"], "result": result })).into_response()
    };
    let (url, fetcher) = (mock(Router::new().route("/", post(answer))).await, loopback_only());
    let schema = json!({ "type": "object", "properties": { "to": { "$ref": "#/$defs/to" } }, "$defs": { "to": { "pattern": "^a+$" } } });
    let valid = json!({ "name": "pay_bill", "description": "Pays", "inputSchema": schema, "outputSchema": { "type": "object" } });
    fuzz_replies(&valid.to_string(), async |text| {
        *offered.lock().unwrap() = text.parse().unwrap_or_else(|_| text.into());
        let preview = import::mcp(&url, &fetcher, None, &import::Options::default()).await;
        preview.is_ok_and(|preview| preview.capabilities.len() == 1)
    })
    .await;
}

#[tokio::test]
async fn no_reply_of_a_provider_makes_our_client_panic() {
    let (parrot, home) = (Parrot::start().await, tempfile::tempdir().unwrap());
    let client = Client::new(Config::new(home.path())).unwrap();
    let discovery = json!({
        "version": "1.0-draft", "provider_name": "Bank", "issuer": parrot.url, "algorithms": ["Ed25519"],
        "modes": ["delegated"], "endpoints": { "execute": EXECUTE },
    })
    .to_string();
    fuzz_replies(&discovery, async |text| {
        parrot.says(DISCOVERY, text);
        client.discover_provider(&parrot.url).await.is_ok()
    })
    .await;

    // From here on the client calls what discovery names, so that stays as it should be.
    parrot.says(DISCOVERY, &discovery);
    let constraints =
        json!({ "amount": { "min": 1, "max": 100.5, "not_in": [7] }, "to": { "in": ["a", 2] } });
    let grant = json!({ "capability": "pay", "status": "active", "constraints": constraints });
    let agent =
        json!({ "agent_id": "agt_1", "status": "active", "agent_capability_grants": [grant] }).to_string();
    parrot.says("/agent/register", &agent);
    let asked = json!({ "name": "Payer", "capabilities": [{ "name": "pay", "constraints": constraints }] });
    let asked: Registration = serde_json::from_value(asked).unwrap();
    let id = client.begin_connect(&parrot.url, &asked).await.unwrap().agent_id;
    fuzz_replies(EVENTS, async |text| {
        parrot.says(EXECUTE, text);
        client.execute_capability(&id, "pay", None).await.unwrap().into_value().await.is_ok()
    })
    .await;
    fuzz_replies(&constraints.to_string(), async |text| {
        parrot.says("/agent/status", &agent.replace(&constraints.to_string(), text));
        client.agent_status(&id).await.is_ok_and(|outcome| outcome.warnings.is_empty())
    })
    .await;
}
