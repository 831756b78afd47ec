//! Runs workers that read the log in order from a checkpoint.

use std::time::Duration;

use procura_store::{Lease, Result, Store};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::patience::patiently;

/// Why a worker cannot go on. It is shown in health, so it must hold no secret.
pub(crate) type Problem = Box<dyn std::error::Error + Send + Sync>;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A step that passes fewer positions than this has caught up.
pub(crate) const BACKLOG: u32 = 2000;
/// So above 2,000 events a second the rest grows, up to a worker's `BUSY_PACE`.
const REST_PER_EVENT: Duration = Duration::from_micros(500);

pub(crate) trait Follower: Send + 'static {
    /// Names its checkpoint, and labels its lag in metrics.
    const NAME: &'static str;
    /// The least rest after catching up, in which the next batch gathers. Many small batches cost more than few large ones.
    const PACE: Duration;
    const BUSY_PACE: Duration = Self::PACE;

    /// Handles the next events and returns the position reached. After an error the same events come again.
    fn step(&mut self, store: &Store, lease: &mut Lease)
    -> impl Future<Output = Result<i64, Problem>> + Send;
}

#[derive(Clone)]
pub(crate) struct Runner {
    pub store: Store,
    pub appends: watch::Receiver<()>,
    pub stop: CancellationToken,
    tasks: TaskTracker,
}

impl Runner {
    pub fn new(store: &Store, stop: &CancellationToken) -> Self {
        Self { store: store.clone(), appends: store.watch(), stop: stop.clone(), tasks: TaskTracker::new() }
    }

    /// A worker may be dropped at any await: whatever it has not committed is done again.
    pub fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(work));
    }

    /// For work that watches `stop` itself, because it has something to put away first.
    pub fn spawn_to_completion(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(work);
    }

    pub async fn follow<F: Follower>(&self, mut follower: F) -> Result<()> {
        self.store.register_worker(F::NAME).await?;
        let (store, mut appends) = (self.store.clone(), self.appends.clone());
        self.spawn(async move {
            let mut retry = FIRST_RETRY;
            loop {
                appends.mark_unchanged();
                match patiently(advance(&store, &mut follower)).await {
                    Ok(passed) if passed >= BACKLOG.into() => retry = FIRST_RETRY,
                    Ok(0) => drop(appends.changed().await),
                    Ok(passed) => {
                        retry = FIRST_RETRY;
                        let earned = REST_PER_EVENT * passed.try_into().unwrap_or(0);
                        tokio::time::sleep(earned.min(F::BUSY_PACE).max(F::PACE)).await;
                    }
                    Err(problem) => {
                        tracing::warn!(worker = F::NAME, %problem, "a worker cannot go on, and will try again");
                        // If the database is the problem, health says so already.
                        let _ = store.report_problem(F::NAME, &problem.to_string()).await;
                        tokio::time::sleep(retry).await;
                        retry = (retry * 2).min(LONGEST_RETRY);
                    }
                }
            }
        });
        Ok(())
    }

    pub fn finish(self) -> TaskTracker {
        self.tasks.close();
        self.tasks
    }
}

/// Returns how many positions were passed.
async fn advance<F: Follower>(store: &Store, follower: &mut F) -> Result<i64, Problem> {
    let Some(mut lease) = store.lease(F::NAME).await? else { return Ok(0) };
    let (start, reached) = (lease.position, follower.step(store, &mut lease).await?);
    lease.commit(reached).await?;
    Ok(reached - start)
}
