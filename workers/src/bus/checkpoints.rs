//! The signed checkpoints that go out with a batch, so that every consumer is a witness.

use std::collections::HashMap;
use std::sync::Arc;

use procura_formats::{CHECKPOINT_TYPE, CheckpointEvent, Renderer};
use procura_store::{Recorded, Result, Span, Store};

use super::Message;

/// One for each tenant in the batch, by the position of that tenant's last event, which it covers and follows.
pub(super) async fn following(
    store: &Store,
    events: &[Arc<Recorded>],
    renderer: &Renderer,
) -> Result<HashMap<i64, Message>> {
    store.seal_up_to(events.last().map_or(0, |last| last.position)).await?;
    let latest: HashMap<_, _> = events.iter().map(|event| (&event.tenant, event)).collect();
    let mut messages = HashMap::new();
    for (tenant, event) in latest {
        let cloud_event = CheckpointEvent::new(&store.last_sealed(tenant).await?, event, &renderer.addresses);
        let message = Message {
            body: serde_json::to_vec(&cloud_event)?,
            id: cloud_event.id,
            routing_key: format!("{tenant}.{CHECKPOINT_TYPE}"),
            media_type: renderer.media_type(),
            traceparent: None,
            span: Span::default(),
        };
        messages.insert(event.position, message);
    }
    Ok(messages)
}
