//! Publishes every event of every tenant, in log order. The checkpoint passes only what the broker confirmed.

use std::time::Duration;

use procura_domain::{Addresses, EventFormat};
use procura_formats::Renderer;
use procura_store::{Lease, Result, Store};

use super::{Broker, BusError, Message, Publisher, checkpoints};
use crate::follower::{Follower, Problem, Runner};

const DECLARE_AGAIN: Duration = Duration::from_secs(5);

struct Relay {
    publisher: Publisher,
    renderer: Renderer,
}

pub(crate) async fn start(runner: &Runner, broker: &Broker, addresses: &Addresses) -> Result<()> {
    runner.spawn(declare(Publisher::new(broker.clone())));
    let renderer = Renderer::new(EventFormat::CloudEvents, addresses, &runner.store);
    runner.follow(Relay { publisher: Publisher::new(broker.clone()), renderer }).await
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
    const BUSY_PACE: Duration = Duration::from_millis(150);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        let events = lease.next_entries(self.publisher.batch_size()).await?;
        // A sealer that is stuck says so itself, and must not hold up the events.
        let mut checkpoints = (checkpoints::following(store, &events, &self.renderer).await)
            .inspect_err(|error| tracing::warn!(%error, "events go out without their checkpoint"))
            .unwrap_or_default();
        let (mut messages, mut ends) = (Vec::new(), Vec::new());
        for event in &events {
            messages.push(Message::new(event, &self.renderer, store.tracer())?);
            messages.extend(checkpoints.remove(&event.position));
            ends.push((messages.len(), event.position));
        }
        let confirmed = self.publisher.publish(messages).await?;
        // An event is passed only together with the checkpoint that follows it.
        match ends.iter().take_while(|(end, _)| *end <= confirmed).last() {
            Some((_, position)) => Ok(*position),
            None if events.is_empty() => Ok(lease.position),
            None => Err(BusError::Refused.into()),
        }
    }
}
