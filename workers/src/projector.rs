use std::time::Duration;

use procura_store::{Lease, Store};

use crate::follower::{Follower, Problem};

pub(crate) struct Projector;

impl Follower for Projector {
    const NAME: &'static str = procura_projections::PROJECTOR;
    const PACE: Duration = Duration::from_millis(30);
    const BUSY_PACE: Duration = Duration::from_millis(150);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        Ok(procura_projections::project_next(store, lease).await?)
    }
}
