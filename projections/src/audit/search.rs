use chrono::TimeDelta;
use procura_domain::{AgentId, CapabilityName, DateTime, HostId, TaskId, UserId};
use procura_store::{PersonalParts, Recorded, Result};

use super::index::{BLOCK, Term};
use crate::{Page, Paging, Reads};

/// An event must match all that is set.
#[derive(Clone, Debug, Default)]
pub struct AuditFilter {
    pub agent_id: Option<AgentId>,
    pub user_id: Option<UserId>,
    pub host_id: Option<HostId>,
    pub actor_id: Option<String>,
    pub capability: Option<CapabilityName>,
    pub event_type: Option<String>,
    pub outcome: Option<String>,
    pub task_id: Option<TaskId>,
    /// Both ends are included.
    pub from: Option<DateTime>,
    pub to: Option<DateTime>,
}

impl AuditFilter {
    fn of_type(&self, name: &str) -> Self {
        Self { event_type: Some(name.to_owned()), ..self.clone() }
    }

    fn terms(&self) -> Vec<Term<'_>> {
        let given = [
            self.task_id.as_ref().map(|id| Term::Task(id.as_str())),
            self.agent_id.as_ref().map(|id| Term::Agent(id.as_str())),
            self.actor_id.as_deref().map(Term::Actor),
            self.host_id.as_ref().map(|id| Term::Host(id.as_str())),
            self.user_id.as_ref().map(|id| Term::User(id.as_str())),
            self.event_type.as_deref().map(Term::Type),
            self.outcome.as_deref().map(Term::Outcome),
            self.capability.as_ref().map(|name| Term::Capability(name.as_str())),
        ];
        let terms: Vec<_> = given.into_iter().flatten().collect();
        if terms.is_empty() { vec![Term::Any] } else { terms }
    }
}

impl Reads {
    pub async fn audit(
        &self,
        filter: &AuditFilter,
        paging: Paging,
        personal: PersonalParts,
    ) -> Result<Page<Recorded>> {
        self.events_of(self.positions(filter, paging).await?, paging, personal).await
    }

    async fn events_of(
        &self,
        positions: Vec<i64>,
        paging: Paging,
        personal: PersonalParts,
    ) -> Result<Page<Recorded>> {
        let page = paging.page(positions, |position| *position);
        let mut events = self.store.events_at(&self.tenant, &page.items, personal).await?;
        if paging.newest_first {
            events.reverse();
        }
        Ok(page.with(events))
    }

    /// Like [`Self::audit`], for events of any of several types.
    pub async fn audit_of_types(
        &self,
        filter: &AuditFilter,
        types: &[&str],
        paging: Paging,
        personal: PersonalParts,
    ) -> Result<Page<Recorded>> {
        let mut positions = Vec::new();
        for name in types {
            positions.extend(self.positions(&filter.of_type(name), paging).await?);
        }
        positions.sort_unstable_by_key(|position| if paging.newest_first { -position } else { *position });
        self.events_of(positions, paging, personal).await
    }

    pub async fn audit_count_of_types(&self, filter: &AuditFilter, types: &[&str]) -> Result<usize> {
        let mut count = 0;
        for name in types {
            count += self.audit_count(&filter.of_type(name)).await?;
        }
        Ok(count)
    }

    pub async fn audit_count(&self, filter: &AuditFilter) -> Result<usize> {
        let (mut count, mut paging) = (0, Paging::first(100_000));
        loop {
            let positions = self.positions(filter, paging).await?;
            let Some(last) = positions.last() else { return Ok(count) };
            (count, paging.cursor) = (count + positions.len(), Some(*last));
        }
    }

    async fn positions(&self, filter: &AuditFilter, paging: Paging) -> Result<Vec<i64>> {
        let (mut low, mut high) = paging.range();
        if let Some(from) = filter.from {
            let just_before = from.checked_sub_signed(TimeDelta::microseconds(1)).unwrap_or(from);
            low = low.max(self.store.position_at(just_before).await? + 1);
        }
        if let Some(to) = filter.to {
            high = high.min(self.store.position_at(to).await?);
        }
        self.search(&filter.terms(), (low, high.min(self.head)), paging).await
    }

    /// Walks the blocks of the first term, and keeps the hits that every term shares.
    pub(crate) async fn search(
        &self,
        terms: &[Term<'_>],
        (low, high): (i64, i64),
        paging: Paging,
    ) -> Result<Vec<i64>> {
        let order = if paging.newest_first { "DESC" } else { "ASC" };
        let sql = format!(
            "SELECT d.block, shared.hits::text FROM audit_index d, LATERAL (
                 SELECT bit_and(o.hits) AS hits, count(*) AS terms FROM audit_index o
                 WHERE o.tenant = $1 AND o.term = ANY($2) AND o.block = d.block) shared
             WHERE d.tenant = $1 AND d.term = $2[1] AND d.block BETWEEN $3 AND $4
               AND shared.terms = cardinality($2) AND shared.hits <> B'0'::bit(1024)
             ORDER BY d.block {order} LIMIT $5"
        );
        let terms: Vec<_> = terms.iter().map(|term| term.stored()).collect();
        let (wanted, mut found) = (paging.rows() as usize, Vec::new());
        let (mut first, mut last, mut blocks) = (low / BLOCK, high / BLOCK, 4_i64);
        loop {
            let query = sqlx::query_as(&sql).bind(self.tenant.as_str()).bind(&terms).bind(first).bind(last);
            let rows: Vec<(i64, String)> = query.bind(blocks).fetch_all(self.store.pool()).await?;
            for (block, hits) in &rows {
                let hits = hits.match_indices('1').map(|(offset, _)| block * BLOCK + offset as i64);
                let mut hits: Vec<_> = hits.filter(|position| (low..=high).contains(position)).collect();
                if paging.newest_first {
                    hits.reverse();
                    last = block - 1;
                } else {
                    first = block + 1;
                }
                found.extend(hits.into_iter().take(wanted - found.len()));
            }
            if found.len() == wanted || (rows.len() as i64) < blocks {
                return Ok(found);
            }
            blocks = (blocks * 8).min(1024);
        }
    }
}
