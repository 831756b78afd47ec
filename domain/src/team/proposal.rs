//! A request that asks for no capability. It is an approval like any other, with a matter in place of asks.

use serde::{Deserialize, Serialize};

use crate::{
    About, AgentId, ApprovalId, DateTime, InviteId, Permission, PrincipalId, Spender, UniqueKey, UserId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Matter {
    PersonJoins {
        invite_id: InviteId,
        user_id: UserId,
    },
    /// The agent exists only once this is approved.
    AgentJoins {
        invite_id: InviteId,
        agent_id: AgentId,
    },
    Application {
        user_id: UserId,
    },
    /// The agent is pending until then.
    Hire {
        agent_id: AgentId,
    },
    Strategy,
    /// Without an amount, approving it resumes the agent and leaves the budget as it is.
    BudgetOverride {
        spender: Spender,
        monthly_cents: Option<u64>,
    },
    /// Approving it changes nothing but the record.
    Question,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Proposal {
    pub id: ApprovalId,
    pub matter: Matter,
    /// None for an agent that asks to join.
    pub by: Option<PrincipalId>,
    pub at: DateTime,
    pub expires_at: DateTime,
}

impl Matter {
    pub fn is_about_joining(&self) -> bool {
        matches!(self, Self::PersonJoins { .. } | Self::AgentJoins { .. } | Self::Application { .. })
    }

    /// What a person must hold, over the whole tenant, to decide it.
    pub fn permission(&self) -> Permission {
        match self {
            Self::PersonJoins { .. } | Self::AgentJoins { .. } | Self::Application { .. } => {
                Permission::JoinDecide
            }
            Self::Hire { .. } => Permission::AgentCreate,
            Self::BudgetOverride { .. } => Permission::BudgetManage,
            Self::Strategy | Self::Question => Permission::ApprovalDecide,
        }
    }

    pub fn joining_user(&self) -> Option<&UserId> {
        match self {
            Self::PersonJoins { user_id, .. } | Self::Application { user_id } => Some(user_id),
            _ => None,
        }
    }
}

impl Proposal {
    /// Held while a user's request to join waits, so that they have one at a time.
    pub fn joining_key(user: &UserId) -> UniqueKey {
        UniqueKey::new("joining", user)
    }

    /// The prefix of the keys held by a member's undecided proposals.
    pub fn waiting_by(member: &PrincipalId) -> UniqueKey {
        UniqueKey::new("proposed", format!("{member}/"))
    }

    pub(crate) fn about(&self) -> About {
        let agent_id = match &self.matter {
            Matter::AgentJoins { agent_id, .. } | Matter::Hire { agent_id } => Some(agent_id.clone()),
            _ => self.by.as_ref().and_then(PrincipalId::agent),
        };
        About { agent_id, host_id: None, user_id: self.matter.joining_user().cloned() }
    }

    pub(crate) fn keys_while_pending(&self) -> Vec<UniqueKey> {
        let by = self.by.iter().map(|member| UniqueKey::new("proposed", format!("{member}/{}", self.id)));
        by.chain(self.matter.joining_user().map(Self::joining_key)).collect()
    }
}
