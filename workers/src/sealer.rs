use std::time::Duration;

use procura_store::{Lease, SEALER, Store};

use crate::follower::{Follower, Problem};

pub(crate) struct Sealer;

impl Follower for Sealer {
    const NAME: &'static str = SEALER;
    const PACE: Duration = Duration::from_millis(400);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        Ok(store.seal_next(lease).await?)
    }
}
