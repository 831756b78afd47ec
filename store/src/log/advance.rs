use std::time::Duration;

use crate::{Lease, Result, Store};

const PAUSE: Duration = Duration::from_millis(10);

impl Store {
    /// Takes `step`s in a worker's place until its checkpoint is at `position`. While another holds the
    /// checkpoint this polls: waiting on the lock would keep a connection that the holder may need.
    pub(crate) async fn advance_worker<F: Future<Output = Result<()>>>(
        &self,
        worker: &str,
        position: i64,
        step: impl Fn(Lease) -> F,
    ) -> Result<()> {
        while self.checkpoint(worker).await? < position {
            match self.lease(worker).await? {
                Some(lease) => step(lease).await?,
                None => tokio::time::sleep(PAUSE).await,
            }
        }
        Ok(())
    }
}
