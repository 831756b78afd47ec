use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    Admission, AgentCommand, AgentId, AgentProtocol, Allowance, ApprovalId, CapabilityName, Cause, DateTime,
    EffectivePolicy, Grant, GrantId, HostId, KeySource, Name, Request, Ruling, Seconds, Sponsor, Suspension,
    UserId,
};

words! {
    #[derive(Default)]
    Mode {
        #[default]
        Delegated = "delegated",
        Autonomous = "autonomous",
    }
}

words! {
    #[derive(Default)]
    AgentStatus {
        #[default]
        Pending = "pending",
        Active = "active",
        /// Only ever a standing: the recorded status stays `active`.
        Suspended = "suspended",
        Expired = "expired",
        Revoked = "revoked",
        Rejected = "rejected",
        Claimed = "claimed",
        Abandoned = "abandoned",
    }
}

words! {
    /// Which clock ran out.
    Lapse {
        Session = "session",
        MaxLifetime = "max_lifetime",
        /// Nobody decided its reactivation in time.
        Reactivation = "reactivation",
    }
}

impl AgentStatus {
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Pending | Self::Active | Self::Suspended | Self::Expired)
    }
}

/// The clocks and the host's links as they were at activation. Later settings do not move them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Activation {
    pub at: DateTime,
    pub session_seconds: Seconds,
    pub max_seconds: Seconds,
    pub user_id: Option<UserId>,
    pub host_links: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Registration {
    pub id: AgentId,
    pub host_id: HostId,
    pub mode: Mode,
    pub key: Option<KeySource>,
    pub at: DateTime,
    /// The end of its absolute lifetime.
    pub revoke_at: DateTime,
    /// When it is cleaned up, if it has never been active by then.
    pub abandon_at: DateTime,
    pub tenant_stops: u32,
    pub host_unlinks: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Agent {
    pub registration: Registration,
    pub status: AgentStatus,
    pub cause: Option<Cause>,
    pub key: Option<KeySource>,
    pub activation: Option<Activation>,
    /// The approval that would activate it.
    pub awaiting: Option<ApprovalId>,
    pub grants: BTreeMap<CapabilityName, Grant>,
    pub requests: BTreeMap<CapabilityName, Request>,
    pub rulings: BTreeMap<CapabilityName, Ruling>,
    /// The fingerprints of the last keys that it was rotated away from.
    pub retired_keys: Vec<String>,
    pub admission: Option<Admission>,
    /// Its own user, where its host is shared.
    pub sponsor: Option<Sponsor>,
    pub role: Option<Name>,
    pub suspension: Option<Suspension>,
    /// How often all its tokens have been revoked.
    pub token_epoch: u32,
    pub auto_revoke: Option<EffectivePolicy>,
    /// Those that its approver set, across all its credentials.
    pub allowances: Vec<Allowance>,
    /// The latest request that a person claim it, and how many there have been.
    pub claim: Option<ApprovalId>,
    pub claims: u32,
}

events! {
    AgentEvent {
        "agent.registered" => Registered { registration: Registration },
        "agent.admitted" => Admitted { admission: Box<Admission> },
        "agent.sponsored" => Sponsored { sponsor: Sponsor },
        "agent.role_assigned" => RoleAssigned { role: Name },
        "agent.suspended" => Suspended { cause: Suspension },
        "agent.resumed" => Resumed,
        "agent.tokens_revoked" => TokensRevoked,
        "agent.activation_requested" => ActivationRequested { approval_id: ApprovalId },
        "agent.activated" => Activated { activation: Activation },
        "agent.policy_fixed" => PolicyFixed { auto_revoke: Box<EffectivePolicy> },
        "agent.limited" => Limited { allowance: Box<Allowance> },
        "claim.requested" => ClaimRequested { approval_id: ApprovalId },
        "agent.key_rotated" => KeyRotated { key: KeySource },
        "agent.expired" => Expired { clock: Lapse },
        "agent.rejected" => Rejected,
        "agent.revoked" => Revoked { cause: Cause },
        "agent.claimed" => Claimed { user_id: Option<UserId> },
        "agent.abandoned" => Abandoned,
        "grant.requested" => GrantRequested { capability: CapabilityName, approval_id: ApprovalId },
        /// Takes the place of any earlier grant of the same capability.
        "grant.granted" => GrantGranted { grant: Box<Grant> },
        "grant.denied" => GrantDenied { capability: CapabilityName, approval_id: ApprovalId },
        "grant.lapsed" => GrantLapsed { capability: CapabilityName, approval_id: ApprovalId },
        "grant.revoked" => GrantRevoked { capability: CapabilityName, grant_id: GrantId, cause: Cause },
        "grant.expired" => GrantExpired { capability: CapabilityName, grant_id: GrantId },
    }
}

aggregate!(Agent, "agent", AgentCommand, AgentEvent);

impl Agent {
    pub fn protocol(&self) -> AgentProtocol {
        self.admission.as_ref().map_or(AgentProtocol::AgentAuth, |admission| admission.protocol)
    }

    pub fn details(&self) -> Option<&crate::Details> {
        self.admission.as_ref()?.details.as_ref()
    }

    pub fn id(&self) -> &AgentId {
        &self.registration.id
    }

    pub fn host_id(&self) -> &HostId {
        &self.registration.host_id
    }

    pub fn mode(&self) -> Mode {
        if self.sponsor.is_some() { Mode::Delegated } else { self.registration.mode }
    }

    pub fn user_id(&self) -> Option<&UserId> {
        let own = self.sponsor.as_ref().map(|sponsor| &sponsor.user_id);
        own.or_else(|| self.activation.as_ref()?.user_id.as_ref())
    }

    /// The approvals whose outcome still matters to this agent.
    pub fn open_approvals(&self) -> BTreeSet<&ApprovalId> {
        let pending = self.requests.values().filter_map(|request| match request {
            Request::Pending(approval) => Some(approval),
            _ => None,
        });
        pending.chain(&self.awaiting).collect()
    }

    pub fn awaits(&self, capability: &CapabilityName, approval: &ApprovalId) -> bool {
        matches!(self.requests.get(capability), Some(Request::Pending(id)) if id == approval)
    }
}
