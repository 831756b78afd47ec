//! Loopback servers and a resolver that knows only them.

use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::Request;
use axum::http::HeaderMap;
use axum::middleware::{Next, from_fn};
use futures_util::future::BoxFuture;
use procura_domain::Upstream;
use procura_outbound::upstream::{self, Prepared, Unfit};
use procura_outbound::{Answer, Caller, Failure, FetchPolicy, Fetcher, Resolver, UpstreamSecret};
use serde_json::Value;
use tokio::net::TcpListener;
use url::Url;

/// Names under `.test` are loopback, and no other name exists.
#[derive(Default)]
pub struct FakeResolver {
    pub lookups: AtomicUsize,
}

impl Resolver for FakeResolver {
    fn resolve<'a>(&'a self, host: &'a str) -> BoxFuture<'a, io::Result<Vec<IpAddr>>> {
        self.lookups.fetch_add(1, SeqCst);
        let found = host.ends_with(".test").then(|| vec![Ipv4Addr::LOCALHOST.into()]);
        Box::pin(async { found.ok_or_else(|| io::ErrorKind::NotFound.into()) })
    }
}

pub fn fetcher_with(policy: FetchPolicy) -> Fetcher {
    Fetcher::with_resolver(policy, Arc::new(FakeResolver::default())).unwrap()
}

pub fn loopback_policy() -> FetchPolicy {
    FetchPolicy { allow_networks: vec!["127.0.0.1/32".parse().unwrap()], ..FetchPolicy::default() }
}

pub fn fetcher() -> Fetcher {
    fetcher_with(loopback_policy())
}

#[derive(Clone)]
pub struct Seen {
    pub method: String,
    pub target: String,
    pub headers: HeaderMap,
    pub body: String,
}

/// Serves a router as `api.test` and keeps every request.
pub struct Server {
    pub port: u16,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl Server {
    pub async fn start(router: Router) -> Self {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let record = move |request: Request, next: Next| {
            let log = log.clone();
            async move {
                let (head, body) = request.into_parts();
                let body = axum::body::to_bytes(body, usize::MAX).await.unwrap();
                log.lock().unwrap().push(Seen {
                    method: head.method.to_string(),
                    target: head.uri.to_string(),
                    headers: head.headers.clone(),
                    body: String::from_utf8_lossy(&body).into_owned(),
                });
                next.run(Request::from_parts(head, body.into())).await
            }
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(axum::serve(listener, router.layer(from_fn(record))).into_future());
        Self { port, seen }
    }

    pub fn at(&self, path: &str) -> String {
        format!("http://api.test:{}{path}", self.port)
    }

    pub fn url(&self, path: &str) -> Url {
        self.at(path).parse().unwrap()
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().unwrap().clone()
    }
}

pub fn secret(secret: Value) -> Option<UpstreamSecret> {
    Some(serde_json::from_value(secret).unwrap())
}

pub fn caller(credential: Option<UpstreamSecret>) -> Caller {
    let traceparent = Some("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01".to_owned());
    Caller { statement: "a.b.c".to_owned(), request_id: "req_1".to_owned(), traceparent, credential }
}

pub fn prepare(upstream: Value, arguments: Value) -> Result<Prepared, Unfit> {
    upstream::prepare(&serde_json::from_value::<Upstream>(upstream).unwrap(), arguments.as_object().unwrap())
}

pub async fn call(
    upstream: Value,
    arguments: Value,
    credential: Option<UpstreamSecret>,
) -> Result<Answer, Failure> {
    let prepared = prepare(upstream, arguments).unwrap();
    // Spawned, as in a request handler, so that the call must be `Send`.
    tokio::spawn(async move { upstream::send(&fetcher(), prepared, caller(credential)).await }).await.unwrap()
}

pub fn data(answer: Result<Answer, Failure>) -> Value {
    match answer.unwrap() {
        Answer::Whole { data, .. } => data,
        Answer::Stream { .. } => panic!("expected a whole answer"),
    }
}

/// Unlike `json!`, this keeps the digits of numbers.
pub fn exact(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}
