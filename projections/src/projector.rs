//! Applies the log to every read model, under one checkpoint so that they never disagree.

use std::sync::Arc;

use procura_domain::AnyEvent;
use procura_store::{Lease, Metadata, Recorded, Result, Store};
use sqlx::Executor;

use crate::{audit, status, usage};

pub const PROJECTOR: &str = "projections";
const BATCH: u32 = 2048;

pub(crate) struct Parsed {
    pub recorded: Arc<Recorded>,
    pub metadata: Metadata,
    pub event: AnyEvent,
}

/// Applies the next batch inside the lease, and returns the position reached.
/// An event that cannot be read stops it; none is ever skipped.
pub async fn project_next(store: &Store, lease: &mut Lease) -> Result<i64> {
    let parse = |recorded: Arc<Recorded>| {
        Ok(Parsed { metadata: recorded.metadata()?, event: recorded.event(store.upcasters())?, recorded })
    };
    let events = lease.next_entries(BATCH).await?;
    let events = events.into_iter().map(parse).collect::<Result<Vec<_>>>()?;
    let Some(reached) = events.last().map(|last| last.recorded.position) else { return Ok(lease.position) };
    status::project(lease.connection(), &events).await?;
    audit::project(lease.connection(), &events).await?;
    usage::project(lease.connection(), &events).await?;
    Ok(reached)
}

/// Empties the read models and replays the log into them, reporting each position reached and the head.
/// Running servers may help; their queries answer 503 until it is done.
pub async fn rebuild(store: &Store, mut progress: impl FnMut(i64, i64)) -> Result<()> {
    store.forget_recent_events();
    let mut lease = store.seize(PROJECTOR).await?;
    lease.connection().execute("TRUNCATE entities, activity, audit_index, usage").await?;
    lease.commit(0).await?;
    let head = store.head().await?;
    loop {
        let mut lease = store.seize(PROJECTOR).await?;
        progress(lease.position.min(head), head);
        if lease.position >= head {
            return Ok(());
        }
        let reached = project_next(store, &mut lease).await?;
        lease.commit(reached).await?;
    }
}
