use procura_domain::{
    Actor, AgentId, AgentStatus, ApprovalId, Capability, CapabilityName, Chain, Constraints, DateTime,
    EffectivePolicy, Grant, GrantId, HostId, Limits, Mode, UserId,
};
use procura_store::Result;
use serde::{Deserialize, Serialize};

use crate::{AgentAt, Filter, Moment, Page, Paging, Reads};

/// All that one agent can do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Access {
    pub agent_id: AgentId,
    pub host_id: HostId,
    pub user_id: Option<UserId>,
    pub mode: Mode,
    /// Of an agent that is known by its key's address.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<procura_domain::AgentAddress>,
    /// When the agent expires if it stays idle.
    pub expires_at: DateTime,
    pub capabilities: Vec<HeldCapability>,
    /// What will revoke it without anyone acting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub auto_revoke: Option<EffectivePolicy>,
}

/// A grant with the terms in force: its own, narrowed by the catalogue's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct HeldCapability {
    pub name: CapabilityName,
    pub grant_id: GrantId,
    pub constraints: Constraints,
    pub limits: Limits,
    pub granted_by: Actor,
    pub granted_at: DateTime,
    pub approval_id: Option<ApprovalId>,
    pub expires_at: Option<DateTime>,
}

impl Access {
    /// None for an agent that can do nothing at `time`.
    pub fn of(chain: &Chain, last_active: Option<DateTime>, time: DateTime) -> Option<Self> {
        let expires_at = chain.standing(last_active, time).expires_at()?;
        let capabilities = HeldCapability::all(chain, time);
        (!capabilities.is_empty()).then(|| Self {
            agent_id: chain.agent.id().clone(),
            host_id: chain.agent.host_id().clone(),
            user_id: chain.agent.user_id().cloned(),
            mode: chain.agent.mode(),
            address: chain.agent.address().cloned(),
            expires_at,
            capabilities,
            auto_revoke: chain.agent.auto_revoke.clone(),
        })
    }
}

impl HeldCapability {
    pub fn all(chain: &Chain, time: DateTime) -> Vec<Self> {
        chain.usable_grants(time).map(|(grant, capability)| Self::of(grant, capability)).collect()
    }

    pub fn of(grant: &Grant, capability: &Capability) -> Self {
        let terms = grant.terms.intersect(&capability.terms());
        Self {
            name: grant.capability.clone(),
            grant_id: grant.id.clone(),
            constraints: terms.constraints,
            limits: terms.limits,
            granted_by: grant.granted_by.clone(),
            granted_at: grant.granted_at,
            approval_id: grant.approval_id.clone(),
            expires_at: grant.expires_at,
        }
    }
}

impl Reads {
    /// One item for each agent that had any access, or access to `capability`.
    pub async fn access_summary(
        &self,
        moment: Moment,
        filter: &Filter,
        capability: Option<&CapabilityName>,
        paging: Paging,
    ) -> Result<Page<Access>> {
        let holds = |agent: &AgentAt| {
            agent
                .chain
                .usable_grants(moment.time)
                .any(|(grant, _)| capability.is_none_or(|name| *name == grant.capability))
        };
        let active = Filter { status: Some(AgentStatus::Active.as_str()), ..filter.clone() };
        let agents = self.agents_at(moment, &active, paging, holds).await?;
        let access =
            agents.items.iter().filter_map(|agent| Access::of(&agent.chain, agent.last_active, moment.time));
        Ok(agents.with(access.collect()))
    }
}
