//! Following some of the log's events, without an index that every append would pay for.

use procura_domain::TenantId;
use sqlx::PgConnection;

use crate::{PersonalParts, Recorded, Result, Store};

/// How many positions one search passes over.
const SCAN_SPAN: i64 = 50_000;

#[derive(Clone, Copy)]
pub struct Selection<'a> {
    /// None for every tenant.
    pub tenant: Option<&'a TenantId>,
    pub types: &'a [&'a str],
    pub personal: PersonalParts,
    pub limit: u32,
}

pub struct Selected {
    pub events: Vec<Recorded>,
    /// No other event up to here is selected.
    pub reached: i64,
    pub head: i64,
}

impl Selection<'_> {
    pub(super) async fn after(self, connection: &mut PgConnection, position: i64) -> Result<Selected> {
        let head: i64 =
            sqlx::query_scalar("SELECT position FROM log_head").fetch_one(&mut *connection).await?;
        let reach = head.min(position.saturating_add(SCAN_SPAN)).max(position);
        let query = sqlx::query_as(select_events!(
            "WHERE position > $2 AND position <= $3 AND event_type = ANY($4) AND tenant = coalesce($5, tenant)
             ORDER BY position LIMIT $6"
        ));
        let query = query.bind(self.personal == PersonalParts::Included).bind(position).bind(reach);
        let query =
            query.bind(self.types).bind(self.tenant.map(TenantId::as_str)).bind(i64::from(self.limit));
        let events: Vec<Recorded> = query.fetch_all(connection).await?;
        let last = events.last().filter(|_| events.len() == self.limit as usize);
        Ok(Selected { reached: last.map_or(reach, |event| event.position), events, head })
    }
}

impl Store {
    pub async fn select_after(&self, position: i64, selection: Selection<'_>) -> Result<Selected> {
        selection.after(&mut *self.pool().acquire().await?, position).await
    }
}
