//! A server that gives scripted replies and remembers what it was sent.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::State;
use http::{HeaderMap, Response, Uri};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::Token;

#[derive(Clone)]
pub struct Reply {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: String,
}

impl Reply {
    pub fn text(status: u16, body: &str) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::text(status, &body.to_string()).header("content-type", "application/json")
    }

    pub fn ok(body: Value) -> Self {
        Self::json(200, body)
    }

    pub fn error(status: u16, code: &str) -> Self {
        Self::json(status, json!({ "error": code, "message": "Refused." }))
    }

    pub fn redirect(target: &str) -> Self {
        Self::text(307, "").header("location", target)
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

#[derive(Clone)]
pub struct Seen {
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body: Value,
}

impl Seen {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    pub fn token(&self) -> Token {
        Token::parse(self.header("authorization").split_once(' ').unwrap().1)
    }
}

#[derive(Default)]
struct Script {
    replies: HashMap<String, VecDeque<Reply>>,
    seen: Vec<Seen>,
}

pub struct Mock {
    pub url: String,
    script: Arc<Mutex<Script>>,
}

impl Mock {
    pub async fn start() -> Self {
        let script = Arc::<Mutex<Script>>::default();
        Self { url: serve(Router::new().fallback(answer).with_state(script.clone())).await, script }
    }

    pub fn on(&self, path: &str, reply: Reply) {
        self.in_turn(path, [reply]);
    }

    /// The last reply repeats.
    pub fn in_turn(&self, path: &str, replies: impl IntoIterator<Item = Reply>) {
        self.script.lock().unwrap().replies.insert(path.into(), replies.into_iter().collect());
    }

    pub fn seen(&self, path: &str) -> Vec<Seen> {
        self.script.lock().unwrap().seen.iter().filter(|seen| seen.uri.path() == path).cloned().collect()
    }

    pub fn last(&self, path: &str) -> Seen {
        self.seen(path).pop().unwrap()
    }

    pub fn is_untouched(&self) -> bool {
        self.script.lock().unwrap().seen.is_empty()
    }
}

/// Serves until the test's runtime ends, and returns the base URL.
pub async fn serve(router: Router) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}

async fn answer(
    State(script): State<Arc<Mutex<Script>>>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response<Body> {
    let mut script = script.lock().unwrap();
    let reply = match script.replies.get_mut(uri.path()) {
        Some(replies) if replies.len() > 1 => replies.pop_front().unwrap(),
        Some(replies) => replies[0].clone(),
        None => Reply::text(404, ""),
    };
    script.seen.push(Seen { uri, headers, body: serde_json::from_slice(&body).unwrap_or_default() });
    let response = Response::builder().status(reply.status);
    let response =
        reply.headers.into_iter().fold(response, |response, (name, value)| response.header(name, value));
    response.body(reply.body.into()).unwrap()
}
