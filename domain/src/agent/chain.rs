//! Everything that an agent's authority hangs from: tenant, user, host, agent.

use std::sync::Arc;

use crate::{
    About, Agent, AgentStatus, Capability, CapabilityName, Cause, DateTime, Denial, Entity, Grant, Host,
    HostStatus, Lapse, Mode, Sponsor, SponsorState, Tenant,
};

#[derive(Clone, Debug)]
pub struct Chain {
    pub tenant: Arc<Tenant>,
    /// Of the agent's own user, or else of the one that its host is linked to.
    pub sponsor: Option<SponsorState>,
    pub host: Arc<Host>,
    pub agent: Arc<Agent>,
}

/// An agent's real status at one moment, whether or not a worker has recorded it yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Pending,
    Active { expires_at: DateTime },
    Suspended,
    Expired(Lapse),
    Revoked(Cause),
    Rejected,
    Claimed,
}

impl Standing {
    pub fn status(self) -> AgentStatus {
        match self {
            Self::Pending => AgentStatus::Pending,
            Self::Active { .. } => AgentStatus::Active,
            Self::Suspended => AgentStatus::Suspended,
            Self::Expired(_) => AgentStatus::Expired,
            Self::Revoked(_) => AgentStatus::Revoked,
            Self::Rejected => AgentStatus::Rejected,
            Self::Claimed => AgentStatus::Claimed,
        }
    }

    pub fn expires_at(self) -> Option<DateTime> {
        self.require_active().ok()
    }

    /// When the agent expires if it stays idle, or why it cannot act.
    pub fn require_active(self) -> Result<DateTime, Denial> {
        Err(match self {
            Self::Active { expires_at } => return Ok(expires_at),
            Self::Pending => Denial::AgentPending,
            Self::Suspended => Denial::AgentSuspended,
            Self::Expired(_) => Denial::AgentExpired,
            Self::Revoked(Cause::AbsoluteLifetime) => Denial::AbsoluteLifetimeExceeded,
            Self::Revoked(Cause::HostRevoked) => Denial::HostRevoked,
            Self::Revoked(cause) if cause.is_by_policy() => Denial::AutoRevoked { cause },
            Self::Revoked(_) => Denial::AgentRevoked,
            Self::Rejected => Denial::AgentRejected,
            Self::Claimed => Denial::AgentClaimed,
        })
    }
}

impl Agent {
    /// The user whose end is the agent's end.
    pub fn sponsor_under<'a>(&'a self, host: &'a Host) -> Option<&'a Sponsor> {
        self.sponsor.as_ref().or(host.sponsor.as_ref())
    }
}

impl Chain {
    /// `last_active` is the agent's last request, from its meter.
    pub fn standing(&self, last_active: Option<DateTime>, now: DateTime) -> Standing {
        if let Some(ended) =
            self.ended(now).or_else(|| self.auto_revoked(last_active, now).map(Standing::Revoked))
        {
            return ended;
        }
        let agent = &self.agent;
        let Some(activation) = agent.activation.as_ref().filter(|_| agent.status != AgentStatus::Pending)
        else {
            return Standing::Pending;
        };
        let idle_end =
            activation.session_seconds.after(last_active.map_or(activation.at, |at| at.max(activation.at)));
        let max_end = activation.max_seconds.after(activation.at);
        let (end, clock) =
            if idle_end < max_end { (idle_end, Lapse::Session) } else { (max_end, Lapse::MaxLifetime) };
        if agent.status != AgentStatus::Active || end <= now {
            Standing::Expired(clock)
        } else if agent.suspension.is_some() || self.tenant.sections.team.archived {
            Standing::Suspended
        } else {
            let by_policy = self.auto_revokes_at(last_active).map(|(at, _)| at);
            let ends = by_policy.into_iter().chain(agent.sandbox().map(|sandbox| sandbox.claim_by));
            Standing::Active { expires_at: ends.fold(end.min(agent.registration.revoke_at), Ord::min) }
        }
    }

    /// Whom the agent concerns. Until it has a user of its own it is its host's user's, but never the next one's.
    pub fn about(&self) -> About {
        let (own, is_same_link) =
            (self.agent.about(), self.agent.registration.host_unlinks == self.host.unlinks);
        About { user_id: own.user_id.or(self.host.about().user_id.filter(|_| is_same_link)), ..own }
    }

    /// The grants that an active agent can use at `now`, each with its capability.
    pub fn usable_grants(&self, now: DateTime) -> impl Iterator<Item = (&Grant, &Capability)> {
        let unexpired = self.agent.grants.values().filter(move |grant| !grant.has_expired(now));
        unexpired.filter_map(|grant| Some((grant, self.capability_of(grant)?)))
    }

    pub fn usable_grant(&self, name: &CapabilityName, now: DateTime) -> Option<(&Grant, &Capability)> {
        let grant = self.agent.grants.get(name).filter(|grant| !grant.has_expired(now))?;
        Some((grant, self.capability_of(grant)?))
    }

    /// None once the capability has been removed, even if its name is in use again.
    pub fn capability_of(&self, grant: &Grant) -> Option<&Capability> {
        let current = self.tenant.capabilities.get(&grant.capability)?;
        (self.tenant.edition(&grant.capability) == grant.edition).then_some(current)
    }

    fn ended(&self, now: DateTime) -> Option<Standing> {
        let (agent, host) = (&self.agent, &self.host);
        match agent.status {
            AgentStatus::Revoked => return Some(Standing::Revoked(agent.cause.unwrap_or(Cause::Requested))),
            AgentStatus::Rejected | AgentStatus::Abandoned => return Some(Standing::Rejected),
            AgentStatus::Claimed => return Some(Standing::Claimed),
            AgentStatus::Pending | AgentStatus::Active | AgentStatus::Suspended | AgentStatus::Expired => {}
        }
        match host.status {
            HostStatus::Revoked => return Some(Standing::Revoked(Cause::HostRevoked)),
            HostStatus::Rejected | HostStatus::Abandoned => return Some(Standing::Rejected),
            HostStatus::Pending | HostStatus::Active => {}
        }
        if let Some(cause) =
            agent.sponsor_under(host).and_then(|sponsor| sponsor.withdrawal(self.sponsor.as_ref()))
        {
            return Some(Standing::Revoked(cause));
        }
        if self.tenant.stops != agent.registration.tenant_stops {
            return Some(Standing::Revoked(Cause::EmergencyStop));
        }
        if agent.sandbox().is_some_and(|sandbox| sandbox.claim_by <= now) {
            return Some(Standing::Revoked(Cause::Unclaimed));
        }
        match (agent.mode(), &agent.activation) {
            (Mode::Autonomous, Some(then)) if then.host_links != host.links => Some(Standing::Claimed),
            // An autonomous agent of a linked host drew on that user's consent too.
            _ if agent.registration.host_unlinks != host.unlinks => {
                Some(Standing::Revoked(Cause::HostUnlinked))
            }
            _ => (agent.registration.revoke_at <= now).then_some(Standing::Revoked(Cause::AbsoluteLifetime)),
        }
    }
}
