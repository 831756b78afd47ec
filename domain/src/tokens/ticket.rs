//! A secret that is good for nothing but being traded for tokens. Its id is a hash of it.

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    About, AgentId, ApprovalId, CredentialId, DateTime, Entity, HostId, Refusal, Scopes, Thing, UserId,
};

words! {
    #[derive(Default)]
    TicketKind {
        #[default]
        AuthorizationCode = "authorization_code",
        DeviceCode = "device_code",
        RefreshToken = "refresh_token",
        /// One API key made it, to be traded for a narrower one.
        KeyCode = "key_code",
        /// With it, an agent that signed itself up asks to be claimed, and learns that it has been.
        ClaimToken = "claim_token",
        /// A JWT of ours that an agent trades for tokens again and again.
        Assertion = "assertion",
        /// A CIBA request's `auth_req_id`.
        Backchannel = "backchannel",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct TicketIssue {
    pub id: CredentialId,
    pub kind: TicketKind,
    pub agent_id: AgentId,
    pub host_id: HostId,
    pub user_id: Option<UserId>,
    /// The request that must be approved first.
    pub approval_id: Option<ApprovalId>,
    /// How often all of the agent's tokens had been revoked before this was issued.
    pub epoch: u32,
    /// The most that it can be traded for.
    pub scopes: Scopes,
    pub audience: Vec<String>,
    /// The thumbprint of the DPoP key that it is bound to.
    pub jkt: Option<String>,
    pub at: DateTime,
    pub expires_at: DateTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ticket {
    pub issue: TicketIssue,
    /// When it was first traded.
    pub redeemed_at: Option<DateTime>,
}

pub enum TicketCommand {
    Issue(Box<TicketIssue>),
    Redeem { at: DateTime },
}

events! {
    TicketEvent {
        "ticket.issued" => Issued { issue: Box<TicketIssue> },
        "ticket.redeemed" => Redeemed { at: DateTime },
    }
}

aggregate!(Ticket, "ticket", TicketCommand, TicketEvent);

impl Entity for Ticket {
    type Id = CredentialId;

    fn exists(&self) -> bool {
        !self.issue.id.is_unset()
    }

    fn about(&self) -> About {
        let TicketIssue { agent_id, host_id, user_id, .. } = self.issue.clone();
        About { agent_id: Some(agent_id), host_id: Some(host_id), user_id }
    }
}

impl Ticket {
    pub fn has_expired(&self, now: DateTime) -> bool {
        self.issue.expires_at <= now
    }

    fn decide(&self, command: TicketCommand) -> Result<Vec<TicketEvent>, Refusal> {
        match command {
            TicketCommand::Issue(issue) => Ok(only_if(!self.exists(), TicketEvent::Issued { issue })),
            _ if !self.exists() => Err(Refusal::NotFound(Thing::Key)),
            TicketCommand::Redeem { .. } if self.redeemed_at.is_some() => {
                Err(Refusal::conflict("this has already been redeemed"))
            }
            TicketCommand::Redeem { at } => Ok(vec![TicketEvent::Redeemed { at }]),
        }
    }

    fn evolve(&mut self, event: TicketEvent) {
        match event {
            TicketEvent::Issued { issue } => self.issue = *issue,
            TicketEvent::Redeemed { at } => self.redeemed_at = Some(at),
        }
    }
}
