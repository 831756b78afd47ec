//! Agents, with all that their authority hung from, as of a moment.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use procura_domain::{
    Agent, AgentId, AgentStatus, Chain, DateTime, Entity, Host, Membership, SponsorState, Standing, Tenant,
    TenantId, User,
};
use procura_store::Result;

use crate::audit::Term;
use crate::{Filter, Moment, Page, Paging, Reads};

/// How many pages of candidates one request looks through before it returns a short page with a cursor.
pub(super) const MAX_ROUNDS: usize = 50;

#[derive(Clone, Debug)]
pub struct AgentAt {
    pub chain: Chain,
    pub last_active: Option<DateTime>,
    pub standing: Standing,
}

impl Reads {
    /// With the status that each really had, whether or not a worker had recorded it.
    pub async fn agents_at(
        &self,
        moment: Moment,
        filter: &Filter,
        paging: Paging,
        keep: impl Fn(&AgentAt) -> bool,
    ) -> Result<Page<AgentAt>> {
        // Any other status can come from a clock or a parent, before any event of the agent's own.
        let is_recorded = |status: &&str| {
            [AgentStatus::Pending, AgentStatus::Active].map(AgentStatus::as_str).contains(status)
        };
        // The model knows only whose an agent is now.
        let user_id = filter.user_id.clone().filter(|_| moment.position == self.head);
        let recorded = Filter { status: filter.status.filter(is_recorded), user_id, ..filter.clone() };
        let is_wanted = |agent: &AgentAt| {
            filter.status.is_none_or(|status| status == agent.standing.status().as_str())
                && (filter.user_id.is_none() || filter.user_id == agent.chain.about().user_id)
                && keep(agent)
        };
        let (mut kept, mut next_cursor) = (Vec::new(), None);
        let mut round = Paging { limit: paging.limit.max(50) + 1, ..paging };
        for _ in 0..MAX_ROUNDS {
            let candidates = self.candidates::<Agent>(&recorded, moment.position, round).await?;
            let ids = candidates.items.iter().map(|row| row.state.id().to_string()).collect();
            let mut agents = self.agents_by_id(ids, moment).await?;
            let found = candidates
                .items
                .iter()
                .filter_map(|row| Some((row.first_position, agents.remove(row.state.id())?)));
            kept.extend(found.filter(|(_, agent)| is_wanted(agent)));
            next_cursor = candidates.next_cursor;
            if next_cursor.is_none() || kept.len() > paging.limit as usize {
                break;
            }
            round = round.after(next_cursor.as_deref())?;
        }
        let page = paging.page(kept, |(position, _)| *position).map(|(_, agent)| agent);
        Ok(Page { next_cursor: page.next_cursor.or(next_cursor), items: page.items })
    }

    pub async fn agent_at(&self, id: &AgentId, moment: Moment) -> Result<Option<AgentAt>> {
        Ok(self.agents_by_id(BTreeSet::from([id.to_string()]), moment).await?.remove(id))
    }

    pub async fn agents_by_id(
        &self,
        ids: BTreeSet<String>,
        moment: Moment,
    ) -> Result<HashMap<AgentId, AgentAt>> {
        let at = moment.position;
        let mut agents = self.states_at::<Agent>(ids, at).await?;
        agents.retain(|_, agent| agent.exists());
        if agents.is_empty() {
            return Ok(HashMap::new());
        }
        let tenant = self.state_at::<Tenant>(&self.tenant, at).await?.unwrap_or_default();
        let hosts = self
            .states_at::<Host>(agents.values().map(|agent| agent.host_id().to_string()).collect(), at)
            .await?;
        let sponsors = hosts.values().filter_map(|host| host.sponsor.as_ref());
        let sponsors = sponsors.chain(agents.values().filter_map(|agent| agent.sponsor.as_ref()));
        let user_ids: BTreeSet<_> = sponsors.map(|sponsor| sponsor.user_id.to_string()).collect();
        let memberships = self.states_at::<Membership>(user_ids.clone(), at).await?;
        let users = self.within(&TenantId::instance()).states_at::<User>(user_ids, at).await?;
        let activity = self.activity_at(agents.keys().map(String::as_str).collect(), at).await?;

        let assemble = |(id, agent): (String, Arc<Agent>)| {
            let host = hosts.get(agent.host_id().as_str()).cloned().unwrap_or_default();
            let sponsor = agent.sponsor_under(&host).map(|sponsor| SponsorState {
                user: users.get(sponsor.user_id.as_str()).cloned().unwrap_or_default(),
                membership: memberships.get(sponsor.user_id.as_str()).cloned().unwrap_or_default(),
            });
            let (chain, last_active) =
                (Chain { tenant: tenant.clone(), sponsor, host, agent }, activity.get(&id).copied());
            (
                chain.agent.id().clone(),
                AgentAt { standing: chain.standing(last_active, moment.time), chain, last_active },
            )
        };
        Ok(agents.into_iter().map(assemble).collect())
    }

    async fn activity_at(&self, agents: Vec<&str>, position: i64) -> Result<HashMap<String, DateTime>> {
        let sql =
            "SELECT agent_id, position, last_active FROM activity WHERE tenant = $1 AND agent_id = ANY($2)";
        let query = sqlx::query_as(sql).bind(self.tenant.as_str()).bind(agents);
        let rows: Vec<(String, i64, DateTime)> = query.fetch_all(self.store.pool()).await?;
        let mut activity = HashMap::new();
        for (agent, latest_position, latest) in rows {
            let mut last = Some(latest);
            if latest_position > position {
                let found = self
                    .search(&[Term::Agent(&agent), Term::Activity], (0, position), Paging::latest(0))
                    .await?;
                last = self.store.time_at(found.first().copied().unwrap_or(0)).await?;
            }
            activity.extend(last.map(|last| (agent, last)));
        }
        Ok(activity)
    }
}
