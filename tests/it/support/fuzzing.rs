//! Feeds mangled input to a parser, or to a server.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use futures_util::FutureExt;
use reqwest::header::{CONTENT_TYPE, HeaderValue};
use reqwest::{Request, RequestBuilder};
use url::form_urlencoded;

use super::{Mangler, send, try_send};

const TEXTS: usize = 3000;
const REQUESTS: usize = 150;
const REPLIES: usize = 300;
const PATIENCE: Duration = Duration::from_secs(30);

#[track_caller]
pub fn fuzz(valid: &str, mut accepts: impl FnMut(&str) -> bool) {
    assert!(accepts(valid), "the starting point must be valid: {valid}");
    let (mut mangler, mut refused) = (Mangler::new(), 0);
    for _ in 0..TEXTS.min(600_000 / valid.len()) {
        let text = mangler.mangle_within(valid);
        let outcome = catch_unwind(AssertUnwindSafe(|| accepts(&text)));
        refused += usize::from(!outcome.unwrap_or_else(|_| panic!("a panic on {text:?}")));
    }
    assert!(refused > 0, "nothing made from {valid} was refused");
}

/// `accepts` has a mock answer with the text, and calls it.
pub async fn fuzz_replies(valid: &str, accepts: impl AsyncFn(&str) -> bool) {
    assert!(accepts(valid).await, "the starting point must be valid: {valid}");
    let (mut mangler, mut refused) = (Mangler::new(), 0);
    for _ in 0..REPLIES {
        let text = mangler.mangle_within(valid);
        let outcome = tokio::time::timeout(PATIENCE, AssertUnwindSafe(accepts(&text)).catch_unwind()).await;
        let outcome = outcome.unwrap_or_else(|_| panic!("a hang on {text:?}"));
        refused += usize::from(!outcome.unwrap_or_else(|_| panic!("a panic on {text:?}")));
    }
    assert!(refused > 0, "nothing made from {valid} was refused");
}

/// `valid` makes a request that succeeds. It must hold no URL that the server would fetch.
pub async fn fuzz_requests(valid: impl Fn() -> RequestBuilder) {
    let first = send(valid()).await;
    assert!(first.status < 400, "the starting point must be valid: {}", first.text);
    let (mut mangler, mut refused) = (Mangler::new(), 0);
    for _ in 0..REQUESTS {
        let (client, request) = valid().timeout(PATIENCE).build_split();
        let mut request = request.unwrap();
        let change = mangle(&mut request, &mut mangler);
        let reply = try_send(RequestBuilder::from_parts(client, request)).await;
        let reply = reply.unwrap_or_else(|error| panic!("{change:?}: {error}"));
        assert!(reply.status < 500, "{change:?}: {} {}", reply.status, reply.text);
        refused += usize::from(reply.status >= 400);
    }
    assert!(refused > 0, "no request was refused");
}

/// Changes one header or one field of the body, and returns what it put there.
fn mangle(request: &mut Request, mangler: &mut Mangler) -> String {
    let body = request
        .body()
        .and_then(|body| body.as_bytes())
        .map(|body| String::from_utf8_lossy(body).into_owned());
    let names: Vec<_> = request.headers().keys().filter(|name| *name != CONTENT_TYPE).cloned().collect();
    let Some(body) = body.filter(|_| names.is_empty() || *mangler.pick(&[true, false])) else {
        let name = mangler.pick(&names);
        let text =
            mangler.mangle_within(request.headers()[name].to_str().unwrap()).replace(['\0', '\r', '\n'], "");
        request.headers_mut().insert(name, HeaderValue::from_bytes(text.as_bytes()).unwrap());
        return text;
    };
    let text = if body.starts_with('{') {
        mangler.mangle_within(&body)
    } else {
        let fields: Vec<_> = form_urlencoded::parse(body.as_bytes()).into_owned().collect();
        let chosen = mangler.pick(&fields).0.clone();
        let change = |(name, value): (String, String)| {
            let value = if name == chosen { mangler.mangle_within(&value) } else { value };
            (name, value)
        };
        form_urlencoded::Serializer::new(String::new()).extend_pairs(fields.into_iter().map(change)).finish()
    };
    *request.body_mut() = Some(text.clone().into());
    text
}
