//! An agent's uses, in a stream of their own so that the agent's stays short.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    AccessToken, AgentId, Attempt, CapabilityName, Cause, Chain, Charge, Cost, Counters, CredentialId,
    DateTime, Decision, Denial, Door, Draw, Entity, GrantId, HostId, Meters, Refusal, Standing, Tally,
    decide, derived_id,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Meter {
    /// The agent's last request in good standing; its session clock runs from here.
    pub last_active: Option<DateTime>,
    /// By capability rather than by grant, so that being granted again resets nothing.
    pub tallies: BTreeMap<CapabilityName, Tally>,
    #[serde(default)]
    pub counters: Counters,
    /// The usage budget of its auto-revoke policy is used up.
    #[serde(default)]
    pub is_spent: bool,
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
    /// What is known only after a call, such as the size of its answer.
    Draw(Vec<Draw>),
}

impl Metering {
    /// The shared meter that this needs beside the agent's own.
    pub fn pool(&self) -> Option<AgentId> {
        let Self::Use(attempt) = self else { return None };
        attempt
            .chain
            .pooled_limits(&attempt.call.capability)
            .map(|_| Meter::pool_of(&attempt.chain.host.pool()))
    }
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
        /// A dry run that would have been allowed.
        "usage.previewed" => Previewed {
            capability: CapabilityName,
            grant_id: GrantId,
            door: Door,
            credential_id: Option<CredentialId>,
            at: DateTime,
        },
        /// In the meter that a host's agents share.
        "usage.pooled" => Pooled { capability: CapabilityName, charge: Charge, at: DateTime },
        "allowance.drawn" => Drawn { draws: Vec<Draw>, at: DateTime },
        "allowance.spent" => BudgetSpent,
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
            Self::Allowed { at, .. }
            | Self::Previewed { at, .. }
            | Self::SessionExtended { at }
            | Self::TokenIssued { at, .. } => Some(*at),
            Self::Denied { reason, at, .. } => reason.is_about_the_call().then_some(*at),
            Self::Completed { .. } | Self::Pooled { .. } | Self::Drawn { .. } | Self::BudgetSpent => None,
        }
    }
}

impl Meter {
    /// The id of the meter that a host's agents share.
    pub fn pool_of(host: &HostId) -> AgentId {
        derived_id("pool", host.as_str())
    }

    pub fn standing(&self, chain: &Chain, now: DateTime) -> Standing {
        // A budget may have been tightened to below what is already used.
        let is_over = |budget: crate::Allowance| self.counters.used(&budget, now) >= budget.most;
        let is_spent = self.is_spent || chain.budget().any(is_over);
        match chain.standing(self.last_active, now) {
            standing if is_spent && !standing.status().is_final() => Standing::Revoked(Cause::UsageBudget),
            standing => standing,
        }
    }

    /// Runs a command, and returns its events with the one for the shared meter, if there is one.
    /// The first event is the command's answer.
    pub fn run(&self, metering: Metering, pool: &Self, now: DateTime) -> Result<Metered, Refusal> {
        let event = match metering {
            Metering::ExtendSession => MeterEvent::SessionExtended { at: now },
            Metering::Issue(chain, token) => {
                self.standing(&chain, now).require_active()?;
                MeterEvent::TokenIssued { token, at: now }
            }
            Metering::Complete(completion) => MeterEvent::Completed { completion },
            Metering::Draw(draws) => MeterEvent::Drawn { draws, at: now },
            Metering::Use(attempt) => return Ok(self.record(&attempt, pool, now)),
        };
        Ok((vec![event], None))
    }

    fn record(&self, attempt: &Attempt, pool: &Self, at: DateTime) -> Metered {
        let (capability, door) = (attempt.call.capability.clone(), attempt.call.door);
        let credential_id = attempt.call.credential.as_ref().map(|held| held.credential.issue.id.clone());
        let (grant_id, Cost { charge, pooled, draws }) = match decide(attempt, Meters { own: self, pool }, at)
        {
            Decision::Deny { reason, grant_id } => {
                return (
                    vec![MeterEvent::Denied { capability, reason, grant_id, door, credential_id, at }],
                    None,
                );
            }
            Decision::Allow { grant_id, .. } if attempt.call.signals.is_dry_run => {
                return (vec![MeterEvent::Previewed { capability, grant_id, door, credential_id, at }], None);
            }
            Decision::Allow { grant_id, cost } => (grant_id, cost),
        };
        let pooled = pooled.map(|charge| MeterEvent::Pooled { capability: capability.clone(), charge, at });
        let mut events = vec![MeterEvent::Allowed { capability, grant_id, door, credential_id, charge, at }];
        if !draws.is_empty() {
            let mut after = self.counters.clone();
            after.add(draws.clone(), at);
            let is_spent = attempt.chain.budget().any(|budget| after.used(&budget, at) >= budget.most);
            events.push(MeterEvent::Drawn { draws, at });
            events.extend(is_spent.then_some(MeterEvent::BudgetSpent));
        }
        (events, pooled)
    }

    fn decide(&self, MeterCommand { metering, now }: MeterCommand) -> Result<Vec<MeterEvent>, Refusal> {
        Ok(self.run(metering, &Self::default(), now)?.0)
    }

    fn evolve(&mut self, event: MeterEvent) {
        self.last_active = self.last_active.max(event.activity());
        match event {
            MeterEvent::Allowed { capability, charge: Some(charge), at, .. }
            | MeterEvent::Pooled { capability, charge, at } => {
                self.tallies.entry(capability).or_default().add(charge, at);
            }
            MeterEvent::Drawn { draws, at } => self.counters.add(draws, at),
            MeterEvent::BudgetSpent => self.is_spent = true,
            _ => {}
        }
    }
}

type Metered = (Vec<MeterEvent>, Option<MeterEvent>);
