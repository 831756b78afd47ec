//! Upkeep of what the store derives from the log, or keeps only for a while.

use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::{Entity, Seconds, TenantId};
use sqlx::{Executor, PgConnection};

use crate::append::write_snapshots;
use crate::cache::Versioned;
use crate::loader::SNAPSHOT_EVERY;
use crate::stream::{StreamId, scoped};
use crate::{Recorded, Result, Store};

/// A one-time value outlives its token by this much, or a replica with a slow clock could accept a replay.
const CLOCK_ALLOWANCE: Seconds = Seconds::MINUTE;
const PAGE: i64 = 2000;

/// One aggregate part-way through its replay.
struct Replay<A> {
    tenant: TenantId,
    id: String,
    version: i64,
    state: A,
    personal_keys: Vec<procura_domain::UniqueKey>,
}

impl Store {
    pub async fn purge_expired(&self) -> Result<()> {
        let cutoff = self.now() - chrono::TimeDelta::seconds(CLOCK_ALLOWANCE.0.into());
        let sql = "WITH secrets AS (DELETE FROM vault WHERE expires_at < $1)
                   DELETE FROM one_time_values WHERE expires_at < $1";
        Ok(sqlx::query(sql).bind(cutoff).execute(self.pool()).await.map(drop)?)
    }

    /// Rebuilds the unique keys and the snapshots from the log. Appends wait until it is done.
    pub async fn rebuild_indexes(&self) -> Result<()> {
        let mut transaction = self.pool().begin().await?;
        transaction
            .execute("SELECT FROM log_head FOR UPDATE; DELETE FROM unique_keys; DELETE FROM snapshots")
            .await?;
        macro_rules! rebuild {
            ($($aggregate:ident),+) => { $(self.rebuild::<procura_domain::$aggregate>(&mut transaction).await?;)+ };
        }
        procura_domain::with_aggregates!(rebuild);
        self.0.loader.cache.clear();
        Ok(transaction.commit().await?)
    }

    async fn rebuild<A: Entity>(&self, connection: &mut PgConnection) -> Result<()> {
        let mut current: Option<Replay<A>> = None;
        loop {
            let (id, sequence) =
                current.as_ref().map(|at| (scoped(&at.tenant, &at.id), at.version)).unwrap_or_default();
            let query = sqlx::query_as(select_events!(
                "WHERE aggregate_type = $2 AND (aggregate_id, sequence) > ($3, $4) ORDER BY aggregate_id, sequence LIMIT $5"
            ));
            let wants_personal = A::TYPE != procura_domain::Meter::TYPE;
            let query = query.bind(wants_personal).bind(A::TYPE).bind(id).bind(sequence).bind(PAGE);
            let page: Vec<Recorded> = query.fetch_all(&mut *connection).await?;
            if page.is_empty() {
                return finish(connection, current).await;
            }
            for recorded in page {
                if recorded.sequence == 1 {
                    finish(connection, current.take()).await?;
                }
                let replay = current.get_or_insert_with(|| Replay {
                    tenant: recorded.tenant.clone(),
                    id: recorded.aggregate_id.clone(),
                    version: 0,
                    state: A::default(),
                    personal_keys: Vec::new(),
                });
                replay.state.apply(recorded.event_of::<A>(self.upcasters())?);
                replay.personal_keys.extend(recorded.personal()?.iter().flat_map(A::personal_keys));
                replay.version = recorded.sequence;
            }
        }
    }
}

async fn finish<A: Entity>(connection: &mut PgConnection, replay: Option<Replay<A>>) -> Result<()> {
    let Some(Replay { tenant, id, version, state, personal_keys }) = replay else { return Ok(()) };
    let keys: Vec<_> =
        state.keys().iter().chain(&personal_keys).map(|key| scoped(&tenant, key.as_str())).collect();
    if !keys.is_empty() {
        let insert = sqlx::query("INSERT INTO unique_keys SELECT DISTINCT unnest($1::text[]), $2");
        insert.bind(keys).bind(&id).execute(&mut *connection).await?;
    }
    if version >= SNAPSHOT_EVERY {
        let snapshot = Versioned { version, state: Arc::new(state) };
        write_snapshots(connection, &[(&StreamId::of::<A>(&tenant, &id), &snapshot)]).await?;
    }
    Ok(())
}
