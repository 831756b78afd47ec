//! Sends each subscription's events to its receiver, in order and at least once.
//!
//! Every subscription has its own task and its own position, and no connection to the database is held while
//! a receiver is being waited for. So a slow receiver holds up neither requests nor other receivers.

mod http;
mod operator;
mod parcel;
mod rabbitmq;
mod retry;
mod turn;

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::metrics::Counter;
use procura_commands::Signer;
use procura_domain::Addresses;
use procura_outbound::Fetcher;
use procura_projections::claim_turns;
use procura_store::{Result, Store};
use tokio::sync::{Notify, Semaphore};

use self::rabbitmq::Exchanges;
use crate::bus::Broker;
use crate::follower::Runner;
use crate::patience::patiently;

/// The rest between looks for work, in which the next batches gather.
const PACE: Duration = Duration::from_millis(200);
/// How many of the pool's connections all subscriptions together may use.
const CONNECTIONS: usize = 2;

struct Courier {
    runner: Runner,
    addresses: Addresses,
    fetcher: Fetcher,
    signer: Signer,
    exchanges: Exchanges,
    connections: Semaphore,
    turn_ended: Notify,
    delivered: Counter<u64>,
    failures: Counter<u64>,
}

pub(crate) async fn start(
    runner: &Runner,
    addresses: &Addresses,
    fetcher: Fetcher,
    broker: Option<Broker>,
) -> Result<()> {
    let counter =
        |name, description| runner.store.meter().u64_counter(name).with_description(description).build();
    let courier = Courier {
        runner: runner.clone(),
        addresses: addresses.clone(),
        fetcher,
        signer: Signer::new(&runner.store),
        exchanges: Exchanges::new(broker, runner.store.tracer()),
        connections: Semaphore::new(CONNECTIONS),
        turn_ended: Notify::new(),
        delivered: counter("procura.subscription.delivered", "Events that receivers have accepted"),
        failures: counter("procura.subscription.failures", "Attempts to send that failed"),
    };
    runner.spawn_to_completion(Arc::new(courier).dispatch());
    Ok(())
}

impl Courier {
    /// It is never dropped between claiming a turn and starting it, so a restart finds no claim left behind.
    async fn dispatch(self: Arc<Self>) {
        let mut appends = self.runner.appends.clone();
        loop {
            appends.mark_unchanged();
            match patiently(claim_turns(self.store())).await {
                Ok(turns) => turns
                    .into_iter()
                    .for_each(|turn| self.runner.spawn_to_completion(self.clone().take(turn))),
                Err(error) => tracing::warn!(%error, "subscriptions cannot be read, and will be tried again"),
            }
            self.exchanges.close_idle();
            let next = async {
                tokio::time::sleep(PACE).await;
                tokio::select! { _ = appends.changed() => {}, () = self.turn_ended.notified() => {} }
            };
            if self.runner.stop.run_until_cancelled(next).await.is_none() {
                return;
            }
        }
    }

    fn store(&self) -> &Store {
        &self.runner.store
    }

    async fn with_connection<T>(&self, query: impl Future<Output = T>) -> T {
        let _permit = self.connections.acquire().await;
        query.await
    }
}
