use crate::entity::only_if;
use crate::{
    Activation, Admission, Agent, AgentEvent, AgentStatus, Allowance, ApprovalId, CapabilityName, Cause,
    DateTime, Denial, EffectivePolicy, Entity, Grant, KeySource, Lapse, Name, Refusal, Registration, Sponsor,
    Standing, Suspension, Thing, UserId,
};

pub enum AgentCommand {
    Register(Registration),
    Admit(Box<Admission>),
    /// Make it this user's, for good.
    Sponsor(Sponsor),
    AssignRole(Name),
    Suspend(Suspension),
    Resume,
    RevokeTokens,
    FixPolicy(Box<EffectivePolicy>),
    Limit(Box<Allowance>),
    RequestClaim(ApprovalId),
    /// Drop the grants that its new user did not agree to.
    KeepOnly(Vec<CapabilityName>),
    /// Wait for a person to activate the agent.
    AwaitActivation(ApprovalId),
    Activate(Activation),
    /// Drop every grant of an expired agent, ahead of its reactivation.
    Decay,
    Request {
        approval_id: ApprovalId,
        capabilities: Vec<CapabilityName>,
    },
    Grant(Vec<Grant>),
    /// Deny whatever still waits on this approval.
    Deny(ApprovalId),
    /// Nobody decided this approval in time.
    Lapse(ApprovalId),
    RevokeGrant(CapabilityName),
    RotateKey(KeySource),
    Reject,
    Revoke(Cause),
    Abandon,
    /// Record what the clocks and the agent's parents have already decided.
    Settle {
        standing: Standing,
        host_user: Option<UserId>,
        now: DateTime,
    },
}

impl Agent {
    pub(super) fn decide(&self, command: AgentCommand) -> Result<Vec<AgentEvent>, Refusal> {
        use {AgentCommand as Do, AgentEvent as Event};
        let is_live = !self.status.is_final();
        Ok(match command {
            Do::Register(_) if self.exists() => return Err(Refusal::AgentExists),
            Do::Register(registration) => vec![Event::Registered { registration }],
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Agent)),
            Do::Revoke(cause) => only_if(is_live, Event::Revoked { cause }),
            Do::Abandon => only_if(is_live && self.activation.is_none(), Event::Abandoned),
            Do::Settle { standing, host_user, now } => self.settle(standing, host_user, now),
            // An undecided reactivation leaves the agent as it found it, so that it can ask again.
            Do::Lapse(approval) if self.activation.is_some() && self.awaiting.as_ref() == Some(&approval) => {
                vec![Event::Expired { clock: Lapse::Reactivation }]
            }
            Do::Lapse(approval) => self
                .close(&approval, |capability, approval_id| Event::GrantLapsed { capability, approval_id }),
            _ if !is_live => return Err(self.recorded_denial().into()),
            Do::Admit(admission) => vec![Event::Admitted { admission }],
            Do::Sponsor(sponsor) => match &self.sponsor {
                None => vec![Event::Sponsored { sponsor }],
                Some(own) if *own == sponsor => Vec::new(),
                Some(_) => return Err(Refusal::conflict("this agent already acts for another user")),
            },
            Do::AssignRole(role) => only_if(self.role.as_ref() != Some(&role), Event::RoleAssigned { role }),
            // A spent budget must still stop an agent that expired, and is reactivated later.
            Do::Suspend(cause) if self.status != AgentStatus::Active && cause != Suspension::Budget => {
                return Err(self.recorded_denial().into());
            }
            Do::Suspend(cause) => only_if(self.suspension != Some(cause), Event::Suspended { cause }),
            Do::Resume => only_if(self.suspension.is_some(), Event::Resumed),
            Do::RevokeTokens => vec![Event::TokensRevoked],
            Do::FixPolicy(auto_revoke) => vec![Event::PolicyFixed { auto_revoke }],
            Do::Limit(allowance) => {
                only_if(!self.allowances.contains(&allowance), Event::Limited { allowance })
            }
            Do::RequestClaim(approval_id) => vec![Event::ClaimRequested { approval_id }],
            Do::KeepOnly(kept) => {
                let dropped = self.grants.values().filter(|grant| !kept.contains(&grant.capability));
                dropped.map(|grant| revocation(grant, Cause::Replaced)).collect()
            }
            Do::AwaitActivation(_) | Do::Activate(_) | Do::Decay | Do::Reject
                if self.status == AgentStatus::Active =>
            {
                return Err(Refusal::conflict("this agent is already active"));
            }
            Do::AwaitActivation(approval_id) => vec![Event::ActivationRequested { approval_id }],
            Do::Activate(activation) => vec![Event::Activated { activation }],
            Do::Decay => self.grants.values().map(|grant| revocation(grant, Cause::Reactivation)).collect(),
            Do::Reject => vec![Event::Rejected],
            Do::Request { approval_id, capabilities } => capabilities
                .into_iter()
                .map(|capability| Event::GrantRequested { capability, approval_id: approval_id.clone() })
                .collect(),
            Do::Grant(_) if self.status != AgentStatus::Active => return Err(self.recorded_denial().into()),
            Do::Grant(grants) => {
                grants.into_iter().map(|grant| Event::GrantGranted { grant: grant.into() }).collect()
            }
            Do::Deny(approval) => self
                .close(&approval, |capability, approval_id| Event::GrantDenied { capability, approval_id }),
            Do::RevokeGrant(capability) => {
                vec![revocation(
                    self.grants.get(&capability).ok_or(Refusal::NotFound(Thing::Grant))?,
                    Cause::Requested,
                )]
            }
            Do::RotateKey(key) if self.retired_keys.contains(&key.fingerprint()) => {
                return Err(Refusal::invalid("this key was retired"));
            }
            Do::RotateKey(key) => only_if(self.key.as_ref() != Some(&key), Event::KeyRotated { key }),
        })
    }

    fn close(
        &self,
        approval: &ApprovalId,
        event: fn(CapabilityName, ApprovalId) -> AgentEvent,
    ) -> Vec<AgentEvent> {
        let waiting = self.requests.keys().filter(|capability| self.awaits(capability, approval));
        waiting.map(|capability| event(capability.clone(), approval.clone())).collect()
    }

    fn settle(&self, standing: Standing, host_user: Option<UserId>, now: DateTime) -> Vec<AgentEvent> {
        match standing {
            _ if self.status.is_final() => Vec::new(),
            Standing::Revoked(cause) => vec![AgentEvent::Revoked { cause }],
            Standing::Rejected => vec![AgentEvent::Rejected],
            Standing::Claimed => vec![AgentEvent::Claimed { user_id: host_user }],
            Standing::Expired(clock) if self.status == AgentStatus::Active => {
                vec![AgentEvent::Expired { clock }]
            }
            Standing::Expired(_) | Standing::Pending | Standing::Suspended | Standing::Active { .. } => {
                (self.grants.values())
                    .filter(|grant| grant.has_expired(now))
                    .map(|grant| AgentEvent::GrantExpired {
                        capability: grant.capability.clone(),
                        grant_id: grant.id.clone(),
                    })
                    .collect()
            }
        }
    }

    fn recorded_denial(&self) -> Denial {
        match self.status {
            AgentStatus::Pending => Denial::AgentPending,
            AgentStatus::Suspended => Denial::AgentSuspended,
            AgentStatus::Expired => Denial::AgentExpired,
            AgentStatus::Rejected => Denial::AgentRejected,
            AgentStatus::Claimed => Denial::AgentClaimed,
            AgentStatus::Active | AgentStatus::Revoked | AgentStatus::Abandoned => Denial::AgentRevoked,
        }
    }
}

fn revocation(grant: &Grant, cause: Cause) -> AgentEvent {
    AgentEvent::GrantRevoked { capability: grant.capability.clone(), grant_id: grant.id.clone(), cause }
}
