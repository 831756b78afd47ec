use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use procura_domain::{AgentId, DateTime, HostId, Membership, PrincipalId, Tenant, TenantId, UserId};
use procura_store::{Error, PersonalParts, Result};
use sqlx::{Postgres, QueryBuilder};

use super::Listed;
use crate::{Page, Paging, Reads};

pub(crate) const SELECT: &str =
    "SELECT tenant, first_position, created_at, updated_at, state FROM entities e WHERE ";

#[derive(Clone, Debug)]
pub struct Row<A> {
    pub tenant: TenantId,
    pub first_position: i64,
    pub created_at: DateTime,
    pub updated_at: DateTime,
    pub state: Arc<A>,
}

#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub status: Option<&'static str>,
    pub agent_id: Option<AgentId>,
    pub host_id: Option<HostId>,
    /// Theirs, or not ended and under a host that is linked to them.
    pub user_id: Option<UserId>,
}

impl Filter {
    pub fn status(status: &'static str) -> Self {
        Self { status: Some(status), ..Self::default() }
    }

    fn add_to(&self, query: &mut QueryBuilder<'_, Postgres>) {
        let columns = [
            (" AND status = ", self.status.map(str::to_owned)),
            (" AND agent_id = ", self.agent_id.as_ref().map(AgentId::to_string)),
            (" AND host_id = ", self.host_id.as_ref().map(HostId::to_string)),
        ];
        for (condition, value) in columns.into_iter().filter(|(_, value)| value.is_some()) {
            query.push(condition).push_bind(value);
        }
        if let Some(user) = &self.user_id {
            query.push(" AND coalesce(user_id, (SELECT h.user_id FROM entities h");
            query.push(" WHERE h.tenant = e.tenant AND h.kind = 'host' AND h.id = e.host_id");
            query.push(" AND e.status IN ('pending', 'active', 'expired'))) = ");
            query.push_bind(user.to_string());
        }
    }
}

impl Reads {
    pub async fn list<A: Listed>(&self, filter: &Filter, paging: Paging) -> Result<Page<Row<A>>> {
        let mut query = self.select::<A>(SELECT, filter);
        query.push(" AND status <> 'gone'");
        self.page(query, paging).await
    }

    pub async fn count<A: Listed>(&self, filter: &Filter) -> Result<i64> {
        let mut query =
            self.select::<A>("SELECT count(*) FROM entities e WHERE status <> 'gone' AND ", filter);
        Ok(query.build_query_scalar().fetch_one(self.store.pool()).await?)
    }

    /// Of the whole instance.
    pub async fn tenants(&self, paging: Paging) -> Result<Page<Row<Tenant>>> {
        self.page(QueryBuilder::new([SELECT, "kind = 'tenant'"].concat()), paging).await
    }

    /// Those that chose to be in the registry.
    pub async fn listed_tenants(&self, paging: Paging) -> Result<Page<Row<Tenant>>> {
        self.page(QueryBuilder::new([SELECT, "kind = 'tenant' AND status = 'listed'"].concat()), paging).await
    }

    /// In every tenant.
    pub async fn memberships_of(
        &self,
        member: &PrincipalId,
        paging: Paging,
    ) -> Result<Page<Row<Membership>>> {
        let mut query =
            QueryBuilder::new([SELECT, "kind = 'membership' AND status <> 'gone' AND id = "].concat());
        query.push_bind(member.to_string());
        self.page(query, paging).await
    }

    /// Those that existed at `position` and either had the filter's status then or may have.
    pub(crate) async fn candidates<A: Listed>(
        &self,
        filter: &Filter,
        position: i64,
        paging: Paging,
    ) -> Result<Page<Row<A>>> {
        let mut query = self.select::<A>(SELECT, &Filter { status: None, ..filter.clone() });
        query.push(" AND first_position <= ").push_bind(position);
        if let Some(status) = filter.status {
            query
                .push(" AND (status = ")
                .push_bind(status)
                .push(" OR position > ")
                .push_bind(position)
                .push(")");
        }
        self.page(query, paging).await
    }

    /// Aggregates by id, as they were at a position: from this model if unchanged since, else replayed from the log.
    pub async fn states_at<A: Listed>(
        &self,
        ids: BTreeSet<String>,
        position: i64,
    ) -> Result<HashMap<String, Arc<A>>> {
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        let sql = "SELECT id, CASE WHEN position <= $4 THEN state END FROM entities
                   WHERE tenant = $1 AND kind = $2 AND id = ANY($3) AND first_position <= $4";
        let query = sqlx::query_as(sql).bind(self.tenant.as_str()).bind(A::TYPE).bind(Vec::from_iter(ids));
        let rows: Vec<(String, Option<String>)> = query.bind(position).fetch_all(self.store.pool()).await?;
        let (mut states, mut changed) = (HashMap::<String, A>::new(), Vec::new());
        for (id, state) in rows {
            match state {
                Some(state) => drop(states.insert(id, serde_json::from_str(&state)?)),
                None => changed.push(id),
            }
        }
        if !changed.is_empty() {
            for recorded in
                self.store.history::<A>(&self.tenant, changed, position, PersonalParts::LeftOut).await?
            {
                let event = recorded.event_of::<A>(self.store.upcasters())?;
                states.entry(recorded.aggregate_id).or_default().apply(event);
            }
        }
        Ok(states.into_iter().map(|(id, state)| (id, Arc::new(state))).collect())
    }

    pub async fn state_at<A: Listed>(&self, id: &A::Id, position: i64) -> Result<Option<Arc<A>>> {
        Ok(self.states_at(BTreeSet::from([id.as_ref().to_owned()]), position).await?.into_values().next())
    }

    pub(crate) fn select<A: Listed>(&self, start: &str, filter: &Filter) -> QueryBuilder<'static, Postgres> {
        let mut query = QueryBuilder::new(start);
        query.push("tenant = ").push_bind(self.tenant.to_string()).push(" AND kind = ").push_bind(A::TYPE);
        query.push(" AND ").push(A::SHOWN);
        filter.add_to(&mut query);
        query
    }

    pub(crate) async fn page<A: Listed>(
        &self,
        mut query: QueryBuilder<'_, Postgres>,
        paging: Paging,
    ) -> Result<Page<Row<A>>> {
        let (low, high) = paging.range();
        query.push(" AND first_position BETWEEN ").push_bind(low).push(" AND ").push_bind(high);
        query.push(if paging.newest_first {
            " ORDER BY first_position DESC"
        } else {
            " ORDER BY first_position"
        });
        query.push(" LIMIT ").push_bind(paging.rows());
        let rows: Vec<(String, i64, DateTime, DateTime, String)> =
            query.build_query_as().fetch_all(self.store.pool()).await?;
        let read = |(tenant, first_position, created_at, updated_at, state): (String, _, _, _, String)| {
            let state = serde_json::from_str(&state)?;
            Ok::<_, Error>(Row { tenant: tenant.try_into()?, first_position, created_at, updated_at, state })
        };
        Ok(paging.page(rows.into_iter().map(read).collect::<Result<_>>()?, |row| row.first_position))
    }
}
