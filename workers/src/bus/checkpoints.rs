//! The signed checkpoints that go out with a batch, so that every consumer is a witness.

use std::collections::HashMap;

use procura_domain::Addresses;
use procura_formats::{CHECKPOINT_TYPE, CLOUD_EVENT_MEDIA_TYPE, CheckpointEvent};
use procura_store::{Recorded, Result, Store};

use super::link::Message;

/// One for each tenant in the batch, by the position of that tenant's last event, which it covers and follows.
pub(super) async fn following(
    store: &Store,
    events: &[Recorded],
    addresses: &Addresses,
) -> Result<HashMap<i64, Message>> {
    store.seal_up_to(events.last().map_or(0, |last| last.position)).await?;
    let latest: HashMap<_, _> = events.iter().map(|event| (&event.tenant, event)).collect();
    let mut messages = HashMap::new();
    for (tenant, event) in latest {
        let cloud_event = CheckpointEvent::new(&store.last_sealed(tenant).await?, event, addresses);
        let message = Message {
            body: serde_json::to_vec(&cloud_event)?,
            id: cloud_event.id,
            routing_key: format!("{tenant}.{CHECKPOINT_TYPE}"),
            media_type: CLOUD_EVENT_MEDIA_TYPE,
            traceparent: None,
        };
        messages.insert(event.position, message);
    }
    Ok(messages)
}
