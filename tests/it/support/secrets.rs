//! Searches all that a test's server says, in its log, its spans and on the bus, for anything shaped like a secret,
//! and for the very secrets that the test has used.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io::Write;
use std::sync::{LazyLock, Mutex, Once};
use std::time::Duration;

use opentelemetry::Context;
use opentelemetry::global::BoxedTracer;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{SdkTracerProvider, Span, SpanData, SpanProcessor};
use procura_store::Tracer;
use regex::Regex;

use super::PASSWORD;

/// Each of our tokens, any JWT, a webhook's secret, a private key, and a password in a URL.
const SHAPES: &str = r"procura_[a-z]{3}_[a-z0-9-]*_[A-Za-z0-9_-]{43}|eyJ[A-Za-z0-9_-]{8,}\.eyJ[A-Za-z0-9_-]{8,}\.[A-Za-z0-9_-]{20,}|osk-v1\.|whsec_|PRIVATE KEY|(postgres|amqps?|smtps?)://[^/ :]+:[^/ @]+@";
const LOG_FILTER: &str = "warn,procura=trace,lapin=off,rmcp::service=error";

/// Logs are written on any thread, so a leak fails whichever test ends next.
static LEAKS: Mutex<Vec<String>> = Mutex::new(Vec::new());

thread_local! {
    /// A test's server runs on the test's own thread.
    static USED: RefCell<BTreeSet<String>> = RefCell::default();
}

/// Shorter ones would be found by chance.
pub fn note_secret(secret: &str) {
    if secret.len() >= 8 {
        USED.with_borrow_mut(|used| used.insert(secret.to_owned()));
    }
}

/// Those in a configuration, or in a JSON request or reply.
pub fn note_secrets_in(text: &str) {
    const NAMED: &str = r#"\b(?:client_secret|secret|password|new_password|recovery_key)"? ?[:=] ?(?:\{"value":)?"(?:Bearer )?([^"\\]+)""#;
    static FIELD: LazyLock<Regex> = LazyLock::new(|| Regex::new(NAMED).unwrap());
    FIELD.captures_iter(text).for_each(|found| note_secret(&found[1]));
}

pub(super) fn used_secrets() -> Vec<String> {
    USED.with_borrow(|used| used.iter().cloned().collect())
}

/// In the syntax that both Rust and PostgreSQL read.
pub fn secret_pattern() -> String {
    format!("{SHAPES}|{PASSWORD}")
}

pub fn holds_a_secret(text: &str) -> bool {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| Regex::new(&secret_pattern()).unwrap());
    let is_used = |used: &RefCell<BTreeSet<String>>| used.borrow().iter().any(|secret| text.contains(secret));
    PATTERN.is_match(text) || USED.try_with(is_used).unwrap_or(false)
}

pub fn inspect(place: &str, bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let leaks = text.lines().filter(|line| holds_a_secret(line));
    LEAKS.lock().unwrap().extend(leaks.map(|line| format!("{place}: {line}")));
}

pub(super) fn take_leaks() -> Vec<String> {
    std::mem::take(&mut LEAKS.lock().unwrap())
}

#[derive(Debug)]
struct Inspector;

impl Write for Inspector {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        inspect("the server's log", line);
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl SpanProcessor for Inspector {
    fn on_start(&self, _: &mut Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        inspect(
            "a span",
            format!("{} {:?} {:?} {:?}", span.name, span.attributes, span.events, span.status).as_bytes(),
        );
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

/// Also turns on our most detailed log, for the whole process.
pub(super) fn inspecting_tracer() -> Tracer {
    static LOGGING: Once = Once::new();
    static TRACES: LazyLock<SdkTracerProvider> =
        LazyLock::new(|| SdkTracerProvider::builder().with_span_processor(Inspector).build());
    LOGGING
        .call_once(|| tracing_subscriber::fmt().with_env_filter(LOG_FILTER).with_writer(|| Inspector).init());
    Tracer::new(BoxedTracer::new(Box::new(TRACES.tracer("procura"))))
}
