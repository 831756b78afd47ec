//! How far each worker has read, and the lock that lets one replica at a time read on.

use std::sync::Arc;

use sqlx::{PgConnection, Postgres, Transaction};

use super::Tail;
use super::read::events_after;
use crate::{PersonalParts, Recorded, Result, Selected, Selection, Store};

/// A transaction that holds one worker's checkpoint. Dropping it undoes its writes and lets another replica in.
pub struct Lease {
    transaction: Transaction<'static, Postgres>,
    worker: String,
    tail: Tail,
    pub position: i64,
    pub has_problem: bool,
}

#[derive(Clone, Debug)]
pub struct WorkerState {
    pub worker: String,
    /// Events committed and not yet handled.
    pub lag: i64,
    /// Why it is not moving, if it is stuck.
    pub problem: Option<String>,
}

impl Lease {
    /// For writes that must commit with the checkpoint.
    pub fn connection(&mut self) -> &mut PgConnection {
        &mut self.transaction
    }

    pub async fn next_events(&mut self, limit: u32, personal: PersonalParts) -> Result<Vec<Recorded>> {
        events_after(&mut *self.transaction, self.position, limit, personal).await
    }

    /// Without personal parts. Those that this process has just appended come from its memory.
    pub async fn next_entries(&mut self, limit: u32) -> Result<Vec<Arc<Recorded>>> {
        match self.tail.after(&mut self.transaction, self.position, limit).await? {
            Some(events) => Ok(events),
            None => {
                Ok(self.next_events(limit, PersonalParts::LeftOut).await?.into_iter().map(Arc::new).collect())
            }
        }
    }

    /// The next events of some types, and the position up to which there are no others.
    pub async fn next_events_of(&mut self, types: &[&str], limit: u32) -> Result<(Vec<Recorded>, i64)> {
        let selection = Selection { tenant: None, types, personal: PersonalParts::LeftOut, limit };
        let Selected { events, reached, .. } = selection.after(&mut self.transaction, self.position).await?;
        Ok((events, reached))
    }

    pub async fn commit(mut self, position: i64) -> Result<()> {
        let update = sqlx::query("UPDATE checkpoints SET position = $2, problem = NULL WHERE worker = $1");
        update.bind(&self.worker).bind(position).execute(&mut *self.transaction).await?;
        Ok(self.transaction.commit().await?)
    }
}

impl Store {
    /// Starts a checkpoint at the beginning of the log, unless there is one.
    pub async fn register_worker(&self, worker: &str) -> Result<()> {
        let insert = sqlx::query("INSERT INTO checkpoints (worker) VALUES ($1) ON CONFLICT DO NOTHING");
        Ok(insert.bind(worker).execute(self.pool()).await.map(drop)?)
    }

    /// For a rebuild, which must take every event from the log itself.
    pub fn forget_recent_events(&self) {
        self.0.tail.clear();
    }

    /// None if the worker has nothing to do, or another replica is doing it.
    pub async fn lease(&self, worker: &str) -> Result<Option<Lease>> {
        let sql = "SELECT position, problem IS NOT NULL FROM checkpoints
                   WHERE worker = $1 AND (position < (SELECT position FROM log_head) OR problem IS NOT NULL)
                   FOR UPDATE SKIP LOCKED";
        self.lease_by(sql, worker).await
    }

    /// Waits for whoever holds the checkpoint.
    pub async fn seize(&self, worker: &str) -> Result<Lease> {
        self.register_worker(worker).await?;
        let sql = "SELECT position, problem IS NOT NULL FROM checkpoints WHERE worker = $1 FOR UPDATE";
        Ok(self.lease_by(sql, worker).await?.ok_or(sqlx::Error::RowNotFound)?)
    }

    pub async fn checkpoint(&self, worker: &str) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT position FROM checkpoints WHERE worker = $1");
        Ok(query.bind(worker).fetch_optional(self.pool()).await?.unwrap_or(0))
    }

    /// Kept in the database, so that every replica's health shows it.
    pub async fn report_problem(&self, worker: &str, problem: &str) -> Result<()> {
        let update = sqlx::query("UPDATE checkpoints SET problem = left($2, 500) WHERE worker = $1");
        Ok(update.bind(worker).bind(problem.replace('\0', "")).execute(self.pool()).await.map(drop)?)
    }

    pub async fn worker_states(&self) -> Result<Vec<WorkerState>> {
        let sql =
            "SELECT worker, h.position - c.position, problem FROM checkpoints c, log_head h ORDER BY worker";
        let rows: Vec<(String, i64, Option<String>)> = sqlx::query_as(sql).fetch_all(self.pool()).await?;
        Ok(rows.into_iter().map(|(worker, lag, problem)| WorkerState { worker, lag, problem }).collect())
    }

    async fn lease_by(&self, sql: &'static str, worker: &str) -> Result<Option<Lease>> {
        let mut transaction = self.pool().begin().await?;
        let row: Option<(i64, bool)> =
            sqlx::query_as(sql).bind(worker).fetch_optional(&mut *transaction).await?;
        Ok(row.map(|(position, has_problem)| Lease {
            transaction,
            worker: worker.to_owned(),
            tail: self.0.tail.clone(),
            position,
            has_problem,
        }))
    }
}
