//! What a person is asked, why, and by which channel.

use serde::{Deserialize, Serialize};

use crate::{AgentId, ApprovalId, Ask, DateTime, HostId, Mode, UserId};

words! {
    #[derive(Default)]
    Purpose {
        #[default]
        Registration = "registration",
        Escalation = "escalation",
        Reactivation = "reactivation",
        /// A person takes over the host of an autonomous agent.
        Claim = "claim",
        /// A person agrees to one act. Several can wait at once, for the same capability too.
        Consent = "consent",
    }
}

words! {
    /// How the request reaches the person.
    #[derive(Default)]
    Channel {
        /// They follow a link, or type a code, that the agent shows them.
        #[default]
        DeviceCode = "device_code",
        /// We tell them, in their inbox and by mail.
        Notification = "notification",
        /// We mail them a code, which they tell the agent.
        MailedCode = "mailed_code",
    }
}

/// What is asked. It never changes, so what a person read is what they decide.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ApprovalRequest {
    pub id: ApprovalId,
    // Unset in a proposal's, which is kept in the state but is in no event.
    #[serde(default, skip_serializing_if = "AgentId::is_unset")]
    #[schema(required = true)]
    pub agent_id: AgentId,
    #[serde(default, skip_serializing_if = "HostId::is_unset")]
    #[schema(required = true)]
    pub host_id: HostId,
    pub mode: Mode,
    pub purpose: Purpose,
    pub asks: Vec<Ask>,
    pub channel: Channel,
    /// The user whom it is for, where one is known.
    pub user_id: Option<UserId>,
    /// A keyed hash of the user code.
    pub code_digest: String,
    pub at: DateTime,
    pub expires_at: DateTime,
    /// If set, how often its user had signed out. The next time ends the request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sign_outs: Option<u32>,
}

impl ApprovalRequest {
    pub fn acts_for_a_user(&self) -> bool {
        self.mode == Mode::Delegated || self.purpose == Purpose::Claim
    }
}
