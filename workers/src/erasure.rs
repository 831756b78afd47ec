//! Applies the retention period, and finishes any erasure that its request did not.

use std::time::Duration;

use procura_commands::erasure;
use procura_domain::Seconds;
use procura_store::{ERASER, Lease, Store};

use crate::follower::{Follower, Problem};
use crate::patience::within;

/// The first pass over a long log reads all of it.
const PATIENCE: Duration = Duration::from_secs(3600);

pub(crate) struct Eraser;

impl Follower for Eraser {
    const NAME: &'static str = ERASER;
    const PACE: Duration = Duration::from_millis(500);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        Ok(store.erase_next(lease).await?)
    }
}

/// A part outlives `period` by at most a tenth of it, and by at most an hour.
pub(crate) async fn retain(store: Store, period: Seconds) {
    let pause = Duration::from_secs((period.0 / 10).clamp(1, Seconds::HOUR.0).into());
    loop {
        if let Err(error) = within(PATIENCE, apply_retention(&store, period)).await {
            tracing::warn!(%error, "the retention period could not be applied, and will be tried again");
        }
        tokio::time::sleep(pause).await;
    }
}

pub async fn apply_retention(store: &Store, period: Seconds) -> procura_store::Result<()> {
    erasure::apply_retention(store, period).await?;
    store.finish_erasures().await
}
