//! The one ceremony in which a person decides what an agent asked for.

use serde::{Deserialize, Serialize};

use crate::Proposal;
use crate::entity::only_if;
use crate::{
    About, Actor, AgentId, ApprovalId, ApprovalRequest, CapabilityName, Challenge, DateTime, Entity, HostId,
    MAX_WRONG_CODES, Refusal, Thing, UniqueKey, UserId,
};

words! {
    #[derive(Default)]
    ApprovalStatus {
        #[default]
        Pending = "pending",
        Approved = "approved",
        Denied = "denied",
        Expired = "expired",
        Withdrawn = "withdrawn",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Approval {
    pub request: ApprovalRequest,
    pub status: ApprovalStatus,
    pub decided_by: Option<Actor>,
    pub approved: Vec<CapabilityName>,
    #[serde(default)]
    pub challenge: Option<Challenge>,
    /// Set if it asks for no capability. `request` then holds only its id and its times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proposal: Option<Proposal>,
}

pub enum ApprovalCommand {
    Request(Box<ApprovalRequest>),
    /// Also opens again one that has been closed.
    Propose(Proposal),
    /// Its maker says more about it.
    Annotate,
    Approve {
        capabilities: Vec<CapabilityName>,
        by: Actor,
        now: DateTime,
    },
    Deny {
        by: Actor,
        now: DateTime,
    },
    Challenge {
        addressee: Option<String>,
    },
    Answer {
        is_right: bool,
        by: String,
        now: DateTime,
    },
    Expire {
        now: DateTime,
    },
    Withdraw,
}

events! {
    ApprovalEvent {
        "approval.requested" => Requested { request: Box<ApprovalRequest> },
        /// Whatever was asked and is not listed was denied.
        "approval.approved" => Approved { capabilities: Vec<CapabilityName>, by: Actor },
        "approval.proposed" => Proposed { proposal: Proposal },
        "approval.annotated" => Annotated,
        "approval.denied" => Denied { by: Actor },
        "approval.expired" => Expired,
        "approval.withdrawn" => Withdrawn,
        "user_code.minted" => CodeMinted { addressee: Option<String> },
        "user_code.confirmed" => CodeConfirmed { by: String },
        "user_code.refused" => CodeRefused,
    }
}

aggregate!(Approval, "approval", ApprovalCommand, ApprovalEvent);

impl Entity for Approval {
    type Id = ApprovalId;

    fn exists(&self) -> bool {
        !self.request.id.is_unset()
    }

    fn about(&self) -> About {
        if let Some(proposal) = &self.proposal {
            return proposal.about();
        }
        let ApprovalRequest { agent_id, host_id, user_id, .. } = &self.request;
        // A request that was for whoever answered it is theirs once they approve it.
        let is_taken = self.status == ApprovalStatus::Approved && self.request.acts_for_a_user();
        let approver = self.decided_by.as_ref().filter(|_| is_taken).and_then(|actor| actor.id.parse().ok());
        About {
            agent_id: Some(agent_id.clone()),
            host_id: Some(host_id.clone()),
            user_id: user_id.clone().or(approver),
        }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        let ApprovalRequest { id, agent_id, host_id, code_digest, .. } = &self.request;
        let keys =
            [Self::code_key(code_digest), UniqueKey::new("waiting", format!("{host_id}/{agent_id}/{id}"))];
        let signed_in = self.request.user_id.iter().filter(|_| self.request.sign_outs.is_some());
        let signed_in = signed_in.map(|user| UniqueKey::new("signed_in", format!("{user}/{id}")));
        match &self.proposal {
            _ if !self.exists() || self.status != ApprovalStatus::Pending => Vec::new(),
            Some(proposal) => proposal.keys_while_pending(),
            None => keys.into_iter().chain(signed_in).collect(),
        }
    }
}

impl Approval {
    pub fn code_key(code_digest: &str) -> UniqueKey {
        UniqueKey::new("code", code_digest)
    }

    /// The prefix of the keys held by the undecided approvals of a host's agents, or of one of them.
    pub fn waiting_under(host: &HostId, agent: Option<&AgentId>) -> UniqueKey {
        UniqueKey::new("waiting", format!("{host}/{}", agent.map_or("", AgentId::as_str)))
    }

    /// The prefix of the keys held by the undecided approvals that end when this user signs out.
    pub fn ending_at_sign_out(user: &UserId) -> UniqueKey {
        UniqueKey::new("signed_in", format!("{user}/"))
    }

    pub fn status_at(&self, now: DateTime) -> ApprovalStatus {
        match self.status {
            ApprovalStatus::Pending if self.request.expires_at <= now => ApprovalStatus::Expired,
            recorded => recorded,
        }
    }

    pub fn require_open(&self, now: DateTime) -> Result<(), Refusal> {
        match self.status_at(now) {
            ApprovalStatus::Pending => Ok(()),
            ApprovalStatus::Expired => Err(Refusal::ApprovalExpired),
            _ => Err(Refusal::ApprovalClosed),
        }
    }

    fn decide(&self, command: ApprovalCommand) -> Result<Vec<ApprovalEvent>, Refusal> {
        use {ApprovalCommand as Do, ApprovalEvent as Event};
        let is_pending = self.status == ApprovalStatus::Pending;
        Ok(match command {
            Do::Request(_) if self.exists() => return Err(Refusal::conflict("this approval already exists")),
            Do::Request(request) => vec![Event::Requested { request }],
            Do::Propose(proposal) if self.exists() && self.require_open(proposal.at).is_ok() => {
                return Err(Refusal::conflict("this request is already waiting for a decision"));
            }
            Do::Propose(proposal) => vec![Event::Proposed { proposal }],
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Approval)),
            Do::Annotate => vec![Event::Annotated],
            Do::Approve { capabilities, by, now } => {
                self.require_open(now)?;
                for name in &capabilities {
                    let was_asked = self.request.asks.iter().any(|ask| ask.capability == *name);
                    Refusal::unless(was_asked, format_args!("{name} was not asked for"))?;
                }
                vec![Event::Approved { capabilities, by }]
            }
            Do::Deny { by, now } => {
                self.require_open(now)?;
                vec![Event::Denied { by }]
            }
            Do::Challenge { addressee } => {
                only_if(is_pending && self.challenge.is_none(), Event::CodeMinted { addressee })
            }
            Do::Answer { is_right, by, now } => {
                self.require_open(now)?;
                let challenge =
                    self.challenge.as_ref().ok_or_else(|| Refusal::invalid("this request has no code"))?;
                match is_right {
                    true => vec![Event::CodeConfirmed { by }],
                    false if challenge.wrong + 1 < MAX_WRONG_CODES => vec![Event::CodeRefused],
                    false => vec![Event::CodeRefused, Event::Expired],
                }
            }
            Do::Expire { now } => only_if(is_pending && self.request.expires_at <= now, Event::Expired),
            Do::Withdraw => only_if(is_pending, Event::Withdrawn),
        })
    }

    fn evolve(&mut self, event: ApprovalEvent) {
        match event {
            ApprovalEvent::Requested { request } => self.request = *request,
            ApprovalEvent::Proposed { proposal } => {
                let Proposal { id, at, expires_at, .. } = proposal.clone();
                let request = ApprovalRequest { id, at, expires_at, ..ApprovalRequest::default() };
                *self = Self { request, proposal: Some(proposal), ..Self::default() };
            }
            ApprovalEvent::Annotated => {}
            ApprovalEvent::Approved { capabilities, by } => {
                (self.status, self.approved, self.decided_by) =
                    (ApprovalStatus::Approved, capabilities, Some(by));
            }
            ApprovalEvent::Denied { by } => {
                (self.status, self.decided_by) = (ApprovalStatus::Denied, Some(by))
            }
            ApprovalEvent::CodeMinted { addressee } => {
                self.challenge = Some(Challenge { addressee, ..Challenge::default() })
            }
            ApprovalEvent::CodeConfirmed { by } => self.challenge.get_or_insert_default().met_by = Some(by),
            ApprovalEvent::CodeRefused => self.challenge.get_or_insert_default().wrong += 1,
            ApprovalEvent::Expired => self.status = ApprovalStatus::Expired,
            ApprovalEvent::Withdrawn => self.status = ApprovalStatus::Withdrawn,
        }
    }
}
