use serde::{Deserialize, Serialize};

use crate::{Actor, ApprovalId, CapabilityName, DateTime, GrantId, Terms};

/// A capability as an agent asks for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Ask {
    pub capability: CapabilityName,
    pub terms: Terms,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Grant {
    pub id: GrantId,
    pub capability: CapabilityName,
    /// How often a capability of this name had been removed before this grant.
    pub edition: u32,
    pub terms: Terms,
    /// The person who approved it, or the system where a policy did.
    pub granted_by: Actor,
    pub approval_id: Option<ApprovalId>,
    pub granted_at: DateTime,
    pub expires_at: Option<DateTime>,
}

impl Grant {
    pub fn has_expired(&self, now: DateTime) -> bool {
        self.expires_at.is_some_and(|end| end <= now)
    }
}

/// A capability that an agent asked for and did not get, or not yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    Pending(ApprovalId),
    Denied(ApprovalId),
    /// Nobody decided in time.
    Lapsed,
    /// It was granted, and a person took it back.
    Revoked,
}

/// The last word on a capability, which outlasts its grant so that policy never goes beyond it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ruling {
    Granted(Terms),
    Refused,
}

words! {
    /// Why something was revoked.
    Cause {
        Requested = "requested",
        HostRevoked = "host_revoked",
        HostUnlinked = "host_unlinked",
        UserDisabled = "user_disabled",
        MemberRemoved = "member_removed",
        AgentEnded = "agent_ended",
        EmergencyStop = "emergency_stop",
        AbsoluteLifetime = "absolute_lifetime",
        Reactivation = "reactivation",
        Replaced = "replaced",
        Used = "used",
        /// A code or a refresh token came a second time, so someone else may have it.
        TicketReused = "ticket_reused",
        /// It signed itself up, and nobody claimed it in time.
        Unclaimed = "unclaimed",
        /// The provider that vouched for its user took that back.
        ProviderRevoked = "provider_revoked",
        PolicyExpired = "policy_expired",
        Inactivity = "inactivity",
        TaskComplete = "task_complete",
        LifecycleEvent = "lifecycle_event",
        UsageBudget = "usage_budget",
    }
}

impl Cause {
    /// Whether it is one of an auto-revoke policy's triggers.
    pub fn is_by_policy(self) -> bool {
        matches!(
            self,
            Self::PolicyExpired
                | Self::Inactivity
                | Self::TaskComplete
                | Self::LifecycleEvent
                | Self::UsageBudget
        )
    }
}
