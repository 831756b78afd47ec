//! An agent's uses, in a stream of their own so that the agent's stays short.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    AccessToken, AgentId, Attempt, CapabilityName, Chain, Charge, CredentialId, DateTime, Decision, Denial,
    Door, Entity, GrantId, Refusal, Tally, decide,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Meter {
    /// The agent's last request in good standing; its session clock runs from here.
    pub last_active: Option<DateTime>,
    /// By capability rather than by grant, so that being granted again resets nothing.
    pub tallies: BTreeMap<CapabilityName, Tally>,
}

words! {
    UpstreamOutcome {
        Succeeded = "succeeded",
        /// The upstream answered with an error.
        Failed = "failed",
        /// The call was never sent.
        Unreachable = "unreachable",
        /// The call was sent and no whole answer came back, so it may have had an effect.
        Unknown = "unknown",
        /// A stream was cut short by us or by the agent.
        Interrupted = "interrupted",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Completion {
    pub capability: CapabilityName,
    /// The position of the `usage.allowed` event.
    pub use_position: i64,
    pub outcome: UpstreamOutcome,
    pub http_status: Option<u16>,
    pub duration_ms: u64,
}

#[derive(Clone, Debug)]
pub enum Metering {
    Use(Arc<Attempt>),
    /// A request other than a use, which also keeps the session alive.
    ExtendSession,
    /// Refused unless the agent is active. It keeps the session alive too.
    Issue(Chain, Arc<AccessToken>),
    Complete(Completion),
}

pub struct MeterCommand {
    pub metering: Metering,
    pub now: DateTime,
}

events! {
    MeterEvent {
        "usage.allowed" => Allowed {
            capability: CapabilityName,
            grant_id: GrantId,
            door: Door,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            credential_id: Option<CredentialId>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            charge: Option<Charge>,
            at: DateTime,
        },
        "usage.denied" => Denied {
            capability: CapabilityName,
            reason: Denial,
            grant_id: Option<GrantId>,
            door: Door,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            credential_id: Option<CredentialId>,
            at: DateTime,
        },
        "usage.completed" => Completed { completion: Completion },
        "token.issued" => TokenIssued { token: Arc<AccessToken>, at: DateTime },
        "session.extended" => SessionExtended {
            at: DateTime,
        },
    }
}

aggregate!(Meter, "meter", MeterCommand, MeterEvent);

impl Entity for Meter {
    type Id = AgentId;

    fn exists(&self) -> bool {
        self.last_active.is_some()
    }
}

impl MeterEvent {
    /// The time from which this event restarts the agent's session clock, if it does.
    pub fn activity(&self) -> Option<DateTime> {
        match self {
            Self::Allowed { at, .. } | Self::SessionExtended { at } | Self::TokenIssued { at, .. } => {
                Some(*at)
            }
            Self::Denied { reason, at, .. } => reason.is_about_the_call().then_some(*at),
            Self::Completed { .. } => None,
        }
    }
}

impl Meter {
    fn decide(&self, MeterCommand { metering, now }: MeterCommand) -> Result<Vec<MeterEvent>, Refusal> {
        Ok(vec![match metering {
            Metering::ExtendSession => MeterEvent::SessionExtended { at: now },
            Metering::Issue(chain, token) => {
                chain.standing(self.last_active, now).require_active()?;
                MeterEvent::TokenIssued { token, at: now }
            }
            Metering::Complete(completion) => MeterEvent::Completed { completion },
            Metering::Use(attempt) => {
                let (decision, call) = (decide(&attempt, self, now), &attempt.call);
                let (capability, door) = (call.capability.clone(), call.door);
                let credential_id = call.credential.as_ref().map(|held| held.credential.issue.id.clone());
                match decision {
                    Decision::Allow { grant_id, charge } => {
                        MeterEvent::Allowed { capability, grant_id, door, credential_id, charge, at: now }
                    }
                    Decision::Deny { reason, grant_id } => {
                        MeterEvent::Denied { capability, reason, grant_id, door, credential_id, at: now }
                    }
                }
            }
        }])
    }

    fn evolve(&mut self, event: MeterEvent) {
        self.last_active = self.last_active.max(event.activity());
        if let MeterEvent::Allowed { capability, charge: Some(charge), at, .. } = event {
            self.tallies.entry(capability).or_default().add(charge, at);
        }
    }
}
