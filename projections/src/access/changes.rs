//! The difference in access between two moments.

use procura_domain::{AgentId, CapabilityName};
use procura_store::Result;
use serde::Serialize;

use super::standing::MAX_ROUNDS;
use crate::{Access, AgentAt, Filter, HeldCapability, Moment, Page, Paging, Reads};

/// A grant whose terms changed, or that was replaced, is both lost and gained.
#[derive(Clone, Debug, PartialEq, Serialize, utoipa::ToSchema)]
pub struct AccessChange {
    pub agent_id: AgentId,
    pub gained: Vec<HeldCapability>,
    pub lost: Vec<HeldCapability>,
}

impl Reads {
    /// Agents whose access differs. A page looks at `limit` agents or more, so it may be short and not the last.
    pub async fn access_changes(
        &self,
        (from, to): (Moment, Moment),
        filter: &Filter,
        capability: Option<&CapabilityName>,
        paging: Paging,
    ) -> Result<Page<AccessChange>> {
        let held = |agent: Option<&AgentAt>, moment: Moment| {
            let access = agent.and_then(|agent| Access::of(&agent.chain, agent.last_active, moment.time));
            let all = access.into_iter().flat_map(|access| access.capabilities);
            all.filter(|grant| capability.is_none_or(|name| *name == grant.name)).collect::<Vec<_>>()
        };
        let only_in = |one: &[HeldCapability], other: &[HeldCapability]| -> Vec<_> {
            one.iter().filter(|grant| !other.contains(grant)).cloned().collect()
        };
        let mut round = paging;
        for attempt in 1.. {
            let later = self.agents_at(to, filter, round, |_| true).await?;
            let earlier = self
                .agents_by_id(later.items.iter().map(|at| at.chain.agent.id().to_string()).collect(), from)
                .await?;
            let change = |agent: &AgentAt| {
                let agent_id = agent.chain.agent.id().clone();
                let (before, after) = (held(earlier.get(&agent_id), from), held(Some(agent), to));
                (before != after).then(|| AccessChange {
                    agent_id,
                    gained: only_in(&after, &before),
                    lost: only_in(&before, &after),
                })
            };
            let page = later.with(later.items.iter().filter_map(change).collect());
            if !page.items.is_empty() || page.next_cursor.is_none() || attempt == MAX_ROUNDS {
                return Ok(page);
            }
            round = round.after(page.next_cursor.as_deref())?;
        }
        Ok(Page::whole(Vec::new()))
    }
}
