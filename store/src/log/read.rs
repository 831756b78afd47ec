use std::collections::HashMap;

use procura_domain::{DateTime, Entity, Personal, TenantId};
use sqlx::PgExecutor;

use crate::stream::{scoped, unscoped};
use crate::{Recorded, Result, Store};

/// `$1` says whether the personal part is wanted.
macro_rules! select_events {
    ($rest:literal) => {
        concat!(
            "SELECT position, tenant, time, event_type, event_version, aggregate_type, aggregate_id, sequence,
                    payload::text, metadata::text, CASE WHEN $1 THEN personal END
             FROM events ",
            $rest
        )
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PersonalParts {
    Included,
    LeftOut,
}

/// Every tenant's events after a position. Positions have no gaps, so nothing can appear behind a reader.
pub(crate) async fn events_after(
    database: impl PgExecutor<'_>,
    position: i64,
    limit: u32,
    personal: PersonalParts,
) -> Result<Vec<Recorded>> {
    let query =
        sqlx::query_as(select_events!("WHERE position > $2 AND position <= $2 + $3 ORDER BY position"));
    let query = query.bind(personal == PersonalParts::Included).bind(position).bind(i64::from(limit));
    Ok(query.fetch_all(database).await?)
}

impl Store {
    /// The position of the last committed event.
    pub async fn head(&self) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT position FROM log_head").fetch_one(self.pool()).await?)
    }

    /// The position of the last event at or before `moment`; 0 if there is none.
    pub async fn position_at(&self, moment: DateTime) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT position_at($1)").bind(moment).fetch_one(self.pool()).await?)
    }

    pub async fn time_at(&self, position: i64) -> Result<Option<DateTime>> {
        let query = sqlx::query_scalar("SELECT time FROM events WHERE position = $1");
        Ok(query.bind(position).fetch_optional(self.pool()).await?)
    }

    pub async fn tenants(&self) -> Result<Vec<TenantId>> {
        let sql = "SELECT tenant FROM events WHERE aggregate_type = 'tenant' AND sequence = 1 ORDER BY aggregate_id";
        let slugs: Vec<String> = sqlx::query_scalar(sql).fetch_all(self.pool()).await?;
        Ok(slugs.into_iter().map(TenantId::try_from).collect::<Result<_, _>>()?)
    }

    pub async fn events_after(
        &self,
        position: i64,
        limit: u32,
        personal: PersonalParts,
    ) -> Result<Vec<Recorded>> {
        events_after(self.pool(), position, limit, personal).await
    }

    /// Those of `positions` that are the tenant's, oldest first.
    pub async fn events_at(
        &self,
        tenant: &TenantId,
        positions: &[i64],
        personal: PersonalParts,
    ) -> Result<Vec<Recorded>> {
        let query =
            sqlx::query_as(select_events!("WHERE position = ANY($2) AND tenant = $3 ORDER BY position"));
        let query = query.bind(personal == PersonalParts::Included).bind(positions).bind(tenant.as_str());
        Ok(query.fetch_all(self.pool()).await?)
    }

    /// The events of some aggregates up to a position, oldest first. Not for meters, whose streams are long.
    pub async fn history<A: Entity>(
        &self,
        tenant: &TenantId,
        ids: impl IntoIterator<Item: AsRef<str>>,
        up_to: i64,
        personal: PersonalParts,
    ) -> Result<Vec<Recorded>> {
        let query = sqlx::query_as(select_events!(
            "WHERE aggregate_type = $2 AND aggregate_id = ANY($3) AND position + 0 <= $4 ORDER BY position + 0"
        ));
        let query =
            query.bind(personal == PersonalParts::Included).bind(A::TYPE).bind(all_scoped(tenant, ids));
        Ok(query.bind(up_to).fetch_all(self.pool()).await?)
    }

    /// The personal part of each aggregate's first event, which holds its name. It is read from the log each
    /// time and copied nowhere, so erasing it there erases it everywhere.
    pub async fn profiles<A: Entity>(
        &self,
        tenant: &TenantId,
        ids: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Profiles> {
        let sql = "SELECT aggregate_id, personal FROM events
                   WHERE aggregate_type = $1 AND aggregate_id = ANY($2) AND sequence = 1 AND personal IS NOT NULL";
        let query = sqlx::query_as(sql).bind(A::TYPE).bind(all_scoped(tenant, ids));
        let rows: Vec<(String, String)> = query.fetch_all(self.pool()).await?;
        let parse =
            |(id, text): &(String, String)| Ok((unscoped(id).to_owned(), serde_json::from_str(text)?));
        rows.iter().map(parse).collect::<Result<_>>().map(Profiles)
    }

    /// Like [`Self::profiles`], with each later name, reason and note in place of the earlier one.
    pub async fn latest_profiles<A: Entity>(
        &self,
        tenant: &TenantId,
        ids: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Profiles> {
        let sql =
            "SELECT aggregate_id, sequence = 1 OR event_type = 'approval.proposed', personal FROM events
                   WHERE aggregate_type = $1 AND aggregate_id = ANY($2) AND personal IS NOT NULL
                     AND event_type <> 'work.commented' ORDER BY sequence";
        let query = sqlx::query_as(sql).bind(A::TYPE).bind(all_scoped(tenant, ids));
        let rows: Vec<(String, bool, String)> = query.fetch_all(self.pool()).await?;
        let mut profiles = HashMap::<String, Personal>::new();
        for (id, is_a_start, text) in rows {
            let (known, later) = (
                profiles.entry(unscoped(&id).to_owned()).or_default(),
                serde_json::from_str::<Personal>(&text)?,
            );
            if is_a_start {
                (known.ip, known.reason) = (later.ip, None);
            }
            known.name = later.name.or(known.name.take());
            known.reason = later.reason.or(known.reason.take());
            known.notes.overlay(later.notes);
        }
        Ok(Profiles(profiles))
    }

    /// The tenants that have, or had, an aggregate with this id.
    pub async fn tenants_holding<A: Entity>(&self, id: &A::Id) -> Result<Vec<TenantId>> {
        let sql = "SELECT t.tenant FROM events t WHERE t.aggregate_type = 'tenant' AND t.sequence = 1 AND EXISTS (
                       SELECT FROM events WHERE aggregate_type = $1 AND aggregate_id = t.tenant || '/' || $2)";
        let slugs: Vec<String> =
            sqlx::query_scalar(sql).bind(A::TYPE).bind(id.as_ref()).fetch_all(self.pool()).await?;
        Ok(slugs.into_iter().map(TenantId::try_from).collect::<Result<_, _>>()?)
    }

    pub async fn profile<A: Entity>(&self, tenant: &TenantId, id: &A::Id) -> Result<Personal> {
        Ok(self.profiles::<A>(tenant, [id]).await?.of(id))
    }
}

#[derive(Debug, Default)]
pub struct Profiles(HashMap<String, Personal>);

impl Profiles {
    /// Empty once erased.
    pub fn of(&self, id: impl AsRef<str>) -> Personal {
        self.0.get(id.as_ref()).cloned().unwrap_or_default()
    }
}

fn all_scoped(tenant: &TenantId, ids: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    ids.into_iter().map(|id| scoped(tenant, id.as_ref())).collect()
}
