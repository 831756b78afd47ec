use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::key::RETIRED_KEYS_KEPT;
use crate::{
    About, AgentCommand, AgentId, ApprovalId, CapabilityName, Cause, DateTime, Entity, Grant, GrantId,
    HostId, KeySource, Request, Ruling, Seconds, UniqueKey, UserId,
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
        !matches!(self, Self::Pending | Self::Active | Self::Expired)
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
}

events! {
    AgentEvent {
        "agent.registered" => Registered { registration: Registration },
        "agent.activation_requested" => ActivationRequested { approval_id: ApprovalId },
        "agent.activated" => Activated { activation: Activation },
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

impl Entity for Agent {
    type Id = AgentId;

    fn exists(&self) -> bool {
        !self.id().is_unset() && self.status != AgentStatus::Abandoned
    }

    fn about(&self) -> About {
        About {
            agent_id: Some(self.id().clone()),
            host_id: Some(self.host_id().clone()),
            user_id: self.user_id().cloned(),
        }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        if !self.exists() {
            return Vec::new();
        }
        let sources = self.registration.key.iter().chain(&self.key);
        let live = (!self.status.is_final())
            .then(|| UniqueKey::new("live", format!("{}/{}", self.host_id(), self.id())));
        sources.map(|source| Self::signing_key(self.host_id(), source)).chain(live).collect()
    }
}

impl Agent {
    pub fn signing_key(host: &HostId, source: &KeySource) -> UniqueKey {
        UniqueKey::new("agent", format!("{host}/{}", source.fingerprint()))
    }

    /// The prefix of the keys held by a host's agents that have not ended.
    pub fn live_under(host: &HostId) -> UniqueKey {
        UniqueKey::new("live", format!("{host}/"))
    }

    /// The prefix of the keys held by all agents that have not ended.
    pub fn live() -> UniqueKey {
        UniqueKey::new("live", "")
    }

    pub fn id(&self) -> &AgentId {
        &self.registration.id
    }

    pub fn host_id(&self) -> &HostId {
        &self.registration.host_id
    }

    pub fn mode(&self) -> Mode {
        self.registration.mode
    }

    pub fn user_id(&self) -> Option<&UserId> {
        self.activation.as_ref()?.user_id.as_ref()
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

    fn evolve(&mut self, event: AgentEvent) {
        match event {
            AgentEvent::Registered { registration } => {
                *self = Self { key: registration.key.clone(), registration, ..Self::default() };
            }
            AgentEvent::ActivationRequested { approval_id } => {
                self.enter(AgentStatus::Pending);
                self.awaiting = Some(approval_id);
            }
            AgentEvent::Activated { activation } => {
                (self.status, self.activation, self.awaiting) = (AgentStatus::Active, Some(activation), None);
            }
            AgentEvent::KeyRotated { key } => {
                self.retired_keys.splice(..0, self.key.replace(key).map(|old| old.fingerprint()));
                self.retired_keys.truncate(RETIRED_KEYS_KEPT);
            }
            AgentEvent::Expired { .. } => self.enter(AgentStatus::Expired),
            AgentEvent::Rejected => self.enter(AgentStatus::Rejected),
            AgentEvent::Revoked { cause } => {
                self.enter(AgentStatus::Revoked);
                self.cause = Some(cause);
            }
            AgentEvent::Claimed { user_id } => {
                self.enter(AgentStatus::Claimed);
                if let Some(activation) = &mut self.activation {
                    activation.user_id = user_id;
                }
            }
            AgentEvent::Abandoned => self.enter(AgentStatus::Abandoned),
            AgentEvent::GrantRequested { capability, approval_id } => {
                self.requests.insert(capability, Request::Pending(approval_id));
            }
            AgentEvent::GrantGranted { grant } => {
                self.requests.remove(&grant.capability);
                self.rulings.insert(grant.capability.clone(), Ruling::Granted(grant.terms.clone()));
                self.grants.insert(grant.capability.clone(), *grant);
            }
            AgentEvent::GrantDenied { capability, approval_id } => {
                // Denying wider terms leaves the narrower ones standing.
                if !self.grants.contains_key(&capability) {
                    self.rulings.insert(capability.clone(), Ruling::Refused);
                }
                self.requests.insert(capability, Request::Denied(approval_id));
            }
            AgentEvent::GrantLapsed { capability, .. } => {
                self.requests.insert(capability, Request::Lapsed);
            }
            AgentEvent::GrantRevoked { capability, cause, .. } => {
                self.grants.remove(&capability);
                if cause == Cause::Requested {
                    self.rulings.insert(capability.clone(), Ruling::Refused);
                    self.requests.insert(capability, Request::Revoked);
                }
            }
            AgentEvent::GrantExpired { capability, .. } => {
                self.grants.remove(&capability);
                self.requests.entry(capability).or_insert(Request::Lapsed);
            }
        }
    }

    /// Whatever was waiting for a person belonged to the status that ends here.
    fn enter(&mut self, status: AgentStatus) {
        (self.status, self.awaiting) = (status, None);
        self.requests.retain(|_, request| !matches!(request, Request::Pending(_)));
        if status.is_final() {
            self.grants.clear();
        }
    }
}
