//! OpenTelemetry spans. A span's parent is named by its `traceparent`, which events keep, so a trace carries on
//! in whichever replica handles an event later. Spans hold only what is set on them, never a log line.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use opentelemetry::global::{BoxedSpan, BoxedTracer};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{Span as _, Status, TraceContextExt, Tracer as _};
use opentelemetry::{Context, KeyValue, Value};
use opentelemetry_sdk::propagation::TraceContextPropagator;

pub use opentelemetry::trace::SpanKind;

/// The default one is off, and does no work.
#[derive(Clone, Default)]
pub struct Tracer(Option<Arc<BoxedTracer>>);

/// It ends when it is dropped.
#[derive(Default)]
pub struct Span(Option<Box<BoxedSpan>>);

impl Tracer {
    pub fn new(tracer: BoxedTracer) -> Self {
        Self(Some(Arc::new(tracer)))
    }

    /// Continues the caller's trace, or starts one.
    pub fn request(&self, name: impl FnOnce() -> String, parent: Option<&str>) -> Span {
        let Some(tracer) = &self.0 else { return Span::default() };
        start(tracer, name().into(), SpanKind::Server, &parent.map(context).unwrap_or_default())
    }

    /// Nothing, unless the parent is being recorded.
    pub fn child(&self, name: &'static str, kind: SpanKind, parent: Option<&str>) -> Span {
        let Some((tracer, parent)) = self.0.as_ref().zip(parent) else { return Span::default() };
        let parent = context(parent);
        if parent.span().span_context().is_sampled() {
            start(tracer, name.into(), kind, &parent)
        } else {
            Span::default()
        }
    }
}

impl Span {
    /// None if there is no span, in which case the parent's is passed on.
    pub fn traceparent(&self) -> Option<String> {
        let ids = self.0.as_ref()?.span_context();
        Some(format!("00-{}-{}-{:02x}", ids.trace_id(), ids.span_id(), ids.trace_flags()))
    }

    /// For ids, names and numbers. Nothing personal or secret belongs here.
    pub fn set<V: Into<Value>>(&mut self, key: &'static str, value: impl FnOnce() -> V) {
        if let Some(span) = &mut self.0 {
            span.set_attribute(KeyValue::new(key, value()));
        }
    }

    pub fn fail(&mut self, why: &'static str) {
        if let Some(span) = &mut self.0 {
            span.set_status(Status::error(why));
        }
    }
}

fn start(tracer: &BoxedTracer, name: Cow<'static, str>, kind: SpanKind, parent: &Context) -> Span {
    Span(Some(Box::new(tracer.span_builder(name).with_kind(kind).start_with_context(tracer, parent))))
}

fn context(traceparent: &str) -> Context {
    let headers = HashMap::from([("traceparent".to_owned(), traceparent.to_owned())]);
    TraceContextPropagator::new().extract_with_context(&Context::new(), &headers)
}
