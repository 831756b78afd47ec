//! The connections of RabbitMQ subscriptions, kept from one turn to the next.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use procura_domain::{Name, TenantId};
use procura_formats::Renderer;
use procura_store::{Recorded, Tracer};

use super::retry::Failure;
use crate::bus::{Broker, BusError, Message, Publisher};

/// Longer than the longest wait between attempts, so that a blocked connection is not joined by another.
const IDLE: Duration = Duration::from_secs(600);

type Publishers = HashMap<String, (Publisher, Instant)>;

pub(super) struct Exchanges {
    broker: Option<Broker>,
    tracer: Tracer,
    publishers: Mutex<Publishers>,
}

impl Exchanges {
    pub fn new(broker: Option<Broker>, tracer: &Tracer) -> Self {
        Self { broker, tracer: tracer.clone(), publishers: Mutex::default() }
    }

    /// Returns the events that were confirmed. Even with none to send, it declares the exchange and the stream.
    pub async fn publish<'a>(
        &self,
        tenant: &TenantId,
        name: &Name,
        events: &'a [Recorded],
        renderer: &Renderer,
    ) -> Result<&'a [Recorded], Failure> {
        let broker = self.broker.as_ref().ok_or(BusError::NoBroker)?;
        let suffix = format!("{tenant}.{name}");
        let kept = self.publishers().remove(&suffix);
        let mut publisher =
            kept.map_or_else(|| Publisher::new(broker.branch(&suffix)), |(publisher, _)| publisher);
        let batch = events.iter().take(publisher.batch_size() as usize);
        let messages =
            batch.map(|event| Message::new(event, renderer, &self.tracer)).collect::<Result<_, _>>()?;
        let confirmed = publisher.publish(messages).await;
        self.publishers().insert(suffix, (publisher, Instant::now()));
        Ok(events.split_at(confirmed?).0)
    }

    pub fn close_idle(&self) {
        self.publishers().retain(|_, (_, used)| used.elapsed() < IDLE);
    }

    fn publishers(&self) -> MutexGuard<'_, Publishers> {
        self.publishers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
