//! Publishes every event of every tenant, in log order. The checkpoint passes only what the broker confirmed.

use std::time::Duration;

use procura_domain::Addresses;
use procura_formats::{CLOUD_EVENT_MEDIA_TYPE, CloudEvent};
use procura_store::{Lease, PersonalParts, Recorded, Result, Store};

use super::link::Message;
use super::publisher::Publisher;
use super::{Broker, BusError, checkpoints};
use crate::follower::{Follower, Problem, Runner};

const DECLARE_AGAIN: Duration = Duration::from_secs(5);

struct Relay {
    publisher: Publisher,
    addresses: Addresses,
}

pub(crate) async fn start(runner: &Runner, broker: &Broker, addresses: &Addresses) -> Result<()> {
    runner.spawn(declare(Publisher::new(broker.clone())));
    runner.follow(Relay { publisher: Publisher::new(broker.clone()), addresses: addresses.clone() }).await
}

/// Consumers can bind as soon as the server is up, even if it has nothing to publish.
async fn declare(mut publisher: Publisher) {
    while let Err(error) = publisher.connect().await {
        tracing::debug!(%error, "the exchange and the stream are not declared yet");
        tokio::time::sleep(DECLARE_AGAIN).await;
    }
}

impl Follower for Relay {
    const NAME: &'static str = "bus";
    const PACE: Duration = Duration::from_millis(100);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        let events = lease.next_events(self.publisher.batch_size(), PersonalParts::LeftOut).await?;
        // A sealer that is stuck says so itself, and must not hold up the events.
        let mut checkpoints = (checkpoints::following(store, &events, &self.addresses).await)
            .inspect_err(|error| tracing::warn!(%error, "events go out without their checkpoint"))
            .unwrap_or_default();
        let (mut messages, mut ends) = (Vec::new(), Vec::new());
        for event in &events {
            messages.push(self.message(event)?);
            messages.extend(checkpoints.remove(&event.position));
            ends.push((messages.len(), event.position));
        }
        let confirmed = self.publisher.publish(&messages).await?;
        // An event is passed only together with the checkpoint that follows it.
        match ends.iter().take_while(|(end, _)| *end <= confirmed).last() {
            Some((_, position)) => Ok(*position),
            None if events.is_empty() => Ok(lease.position),
            None => Err(BusError::Refused.into()),
        }
    }
}

impl Relay {
    fn message(&self, event: &Recorded) -> Result<Message> {
        let cloud_event = CloudEvent::new(event, &self.addresses)?;
        let mut body = Vec::with_capacity(1024 + event.data.get().len() + event.meta.get().len());
        serde_json::to_writer(&mut body, &cloud_event)?;
        Ok(Message {
            id: cloud_event.id,
            routing_key: [event.tenant.as_str(), ".", &event.event_type].concat(),
            media_type: CLOUD_EVENT_MEDIA_TYPE,
            traceparent: cloud_event.traceparent,
            body,
        })
    }
}
