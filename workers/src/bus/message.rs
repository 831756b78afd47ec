use procura_formats::{Renderer, event_id};
use procura_store::{Recorded, Result, Span, SpanKind, Tracer};

pub(crate) struct Message {
    pub id: String,
    pub routing_key: String,
    pub media_type: &'static str,
    pub traceparent: Option<String>,
    pub body: Vec<u8>,
    pub span: Span,
}

impl Message {
    pub fn new(event: &Recorded, renderer: &Renderer, tracer: &Tracer) -> Result<Self> {
        let rendered = renderer.render(event)?;
        let (id, routing_key) = (event_id(event), [event.tenant.as_str(), ".", &event.event_type].concat());
        let mut span = tracer.child("publish", SpanKind::Producer, rendered.traceparent());
        span.set("messaging.system", || "rabbitmq");
        span.set("messaging.message.id", || id.clone());
        span.set("messaging.rabbitmq.destination.routing_key", || routing_key.clone());
        Ok(Self {
            id,
            routing_key,
            media_type: renderer.media_type(),
            traceparent: span.traceparent().or_else(|| rendered.traceparent().map(str::to_owned)),
            body: rendered.to_bytes()?,
            span,
        })
    }
}
