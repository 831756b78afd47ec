//! The background half of the server. Any number of replicas may run it: each worker's checkpoint is locked
//! by whoever is advancing it.

mod bus;
mod cascade;
mod erasure;
mod expiry;
mod follower;
mod invite_mail;
mod mail;
mod patience;
mod projector;
mod sealer;
mod subscriptions;

use futures_util::future::BoxFuture;
use procura_domain::{Addresses, Seconds};
use procura_outbound::Fetcher;
use procura_store::Store;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use bus::{BusError, BusOptions, probe_broker};
pub use erasure::apply_retention;
pub use expiry::sweep;
pub use mail::{MailError, MailOptions, Mailer};

use self::follower::Runner;

pub struct WorkerOptions {
    pub addresses: Addresses,
    pub mailer: Option<Mailer>,
    /// Without one the relay waits, and catches up when one is given.
    pub amqp_url: Option<String>,
    pub bus: BusOptions,
    /// How long personal parts are kept; None keeps them until they are erased by request.
    pub personal_retention: Option<Seconds>,
    /// For subscriptions.
    pub fetcher: Fetcher,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Bus(#[from] BusError),
    #[error(transparent)]
    Store(#[from] procura_store::Error),
}

/// Starts every worker. They end soon after `stop` is cancelled; wait on the tracker for that.
pub fn start<'a>(
    store: &'a Store,
    options: WorkerOptions,
    stop: &'a CancellationToken,
) -> BoxFuture<'a, Result<TaskTracker, StartError>> {
    // Boxed, so that it is compiled with this crate's optimisation and not its caller's.
    Box::pin(start_all(store, options, stop))
}

async fn start_all(
    store: &Store,
    options: WorkerOptions,
    stop: &CancellationToken,
) -> Result<TaskTracker, StartError> {
    let broker = options.amqp_url.map(|url| bus::Broker::new(&url, options.bus)).transpose()?;
    let runner = Runner::new(store, stop);
    runner.follow(projector::Projector).await?;
    runner.follow(cascade::Cascade).await?;
    if let Some(broker) = &broker {
        bus::start(&runner, broker, &options.addresses).await?;
    }
    subscriptions::start(&runner, &options.addresses, options.fetcher, broker).await?;
    runner.follow(mail::Notifier { mailer: options.mailer, addresses: options.addresses }).await?;
    runner.follow(sealer::Sealer).await?;
    runner.follow(erasure::Eraser).await?;
    if let Some(period) = options.personal_retention {
        runner.spawn(erasure::retain(store.clone(), period));
    }
    runner.spawn(expiry::run(store.clone()));
    Ok(runner.finish())
}
