//! An HTTP receiver on loopback that keeps what it is sent.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::support::mock;

pub const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub struct Received {
    pub target: String,
    pub headers: BTreeMap<String, String>,
    pub body: Bytes,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    Accept,
    /// 503, asking for a wait of so many seconds.
    Refuse(u32),
    Redirect,
    /// Holds each request until it is told to answer otherwise.
    Hang,
}

#[derive(Clone)]
struct Shared {
    answer: watch::Sender<Answer>,
    received: watch::Sender<Vec<Received>>,
}

pub struct Receiver {
    pub url: String,
    shared: Shared,
}

impl Receiver {
    pub async fn start(answer: Answer) -> Self {
        let shared = Shared { answer: watch::Sender::new(answer), received: watch::Sender::default() };
        Self { url: mock(axum::Router::new().fallback(receive).with_state(shared.clone())).await, shared }
    }

    pub fn answer(&self, answer: Answer) {
        self.shared.answer.send_replace(answer);
    }

    pub fn so_far(&self) -> Vec<Received> {
        self.shared.received.borrow().clone()
    }

    /// Everything received, once it is at least this many requests.
    pub async fn requests(&self, count: usize) -> Vec<Received> {
        let mut received = self.shared.received.subscribe();
        let enough = tokio::time::timeout(PATIENCE, received.wait_for(|all| all.len() >= count)).await;
        enough.unwrap_or_else(|_| panic!("expected {count} requests: {:?}", self.so_far())).unwrap().clone()
    }
}

impl Received {
    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// For the Standard Webhooks checker.
    pub fn with_secret(&self, secret: &Value) -> Value {
        json!({ "secret": secret, "headers": self.headers, "body": self.text() })
    }
}

async fn receive(State(shared): State<Shared>, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let headers = headers.iter().map(|(name, value)| (name.to_string(), value.to_str().unwrap().to_owned()));
    shared
        .received
        .send_modify(|all| all.push(Received { target: uri.to_string(), headers: headers.collect(), body }));
    let answer = *shared.answer.subscribe().wait_for(|answer| *answer != Answer::Hang).await.unwrap();
    match answer {
        Answer::Refuse(wait) => {
            (StatusCode::SERVICE_UNAVAILABLE, [("retry-after", wait.to_string())], "inner detail")
                .into_response()
        }
        Answer::Redirect => (StatusCode::TEMPORARY_REDIRECT, [("location", "/moved")]).into_response(),
        Answer::Accept | Answer::Hang => StatusCode::OK.into_response(),
    }
}
