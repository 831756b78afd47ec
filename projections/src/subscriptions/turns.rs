use std::time::Duration;

use procura_domain::{DateTime, Subscription, SubscriptionId, TenantId};
use procura_store::{Error, Result, Store};

/// A turn must end within this. If its replica dies, another takes over after it.
const CLAIM: Duration = Duration::from_secs(30);

/// The sole right to send one subscription's next events.
#[derive(Clone, Debug)]
pub struct Turn {
    pub tenant: TenantId,
    pub id: SubscriptionId,
    pub progress: Progress,
    /// In a row, before this turn.
    pub failures: u32,
    number: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// Nothing up to here is left to send.
    pub position: i64,
    pub(super) replays: i64,
}

#[derive(Debug, Default)]
pub struct TurnOutcome {
    pub delivered: u64,
    /// What went wrong, and when to try again.
    pub failure: Option<(String, DateTime)>,
}

impl Progress {
    pub(super) const NONE: Self = Self { position: 0, replays: -1 };

    /// Starts afresh if the subscription is new, or has been replayed.
    pub fn under(self, subscription: &Subscription) -> Self {
        let replays = i64::from(subscription.replays);
        if replays > self.replays { Self { position: subscription.from - 1, replays } } else { self }
    }
}

/// Claims every active subscription that is behind the log and is not waiting to try again.
/// A change to a subscription ends its wait.
pub async fn claim_turns(store: &Store) -> Result<Vec<Turn>> {
    let sql = "
        WITH due AS (
            SELECT e.tenant, e.id, e.position AS revision, coalesce(d.turn, 0) + 1 AS turn
            FROM entities e LEFT JOIN deliveries d USING (tenant, id)
            WHERE e.kind = 'subscription' AND e.status = 'active' AND (d.id IS NULL OR (
                d.claimed_until < now() AND (d.revision < e.position OR coalesce(
                    d.retry_at <= $1, d.position < (SELECT position FROM log_head)))))
            ORDER BY e.tenant, e.id)
        INSERT INTO deliveries AS d (tenant, id, revision, turn, claimed_until)
        SELECT *, now() + make_interval(secs => $2) FROM due
        ON CONFLICT (tenant, id) DO UPDATE
            SET revision = excluded.revision, turn = excluded.turn, claimed_until = excluded.claimed_until
            WHERE d.turn < excluded.turn
        RETURNING tenant, id, position, replays, failures, turn";
    let query = sqlx::query_as(sql).bind(store.now()).bind(CLAIM.as_secs_f64());
    let rows: Vec<(String, String, i64, i64, i64, i64)> = query.fetch_all(store.pool()).await?;
    let turn = |(tenant, id, position, replays, failures, number): (String, String, _, _, i64, _)| {
        Ok::<_, Error>(Turn {
            tenant: tenant.try_into()?,
            id: id.try_into()?,
            progress: Progress { position, replays },
            failures: failures.try_into().unwrap_or(u32::MAX),
            number,
        })
    };
    rows.into_iter().map(turn).collect()
}

impl Turn {
    /// Saves the progress and gives up the claim. It does nothing if another replica has taken over.
    pub async fn end(&self, store: &Store, outcome: TurnOutcome) -> Result<()> {
        let sql = "
            UPDATE deliveries SET
                position = $4, replays = $5, claimed_until = '-infinity', retry_at = $9,
                delivered_at = CASE WHEN $6 THEN $7 ELSE delivered_at END,
                failures = CASE WHEN $8 IS NULL THEN 0 WHEN $6 THEN 1 ELSE failures + 1 END,
                error = coalesce(left($8, 500), error),
                failed_at = CASE WHEN $8 IS NULL THEN failed_at ELSE $7 END
            WHERE tenant = $1 AND id = $2 AND turn = $3";
        let (error, retry_at) = outcome.failure.unzip();
        (sqlx::query(sql).bind(self.tenant.as_str()).bind(self.id.as_str()).bind(self.number))
            .bind(self.progress.position)
            .bind(self.progress.replays)
            .bind(outcome.delivered > 0)
            .bind(store.now())
            .bind(error.map(|error| error.replace('\0', "")))
            .bind(retry_at)
            .execute(store.pool())
            .await?;
        Ok(())
    }
}
