//! The earlier dialects' replies.

use procura_domain::{AgentId, Chain, DateTime, Email};
use serde::Serialize;

use crate::auth_md::claim::Handles;
use crate::auth_md::credentials::Handed;
use crate::oauth::minting::TokenReply;

/// As the May reference has it, to a registration, a poll or a claim.
#[derive(Default, Serialize)]
pub struct Registration {
    pub registration_id: AgentId,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub registration_type: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<&'static str>,
    #[serde(flatten)]
    pub credential: Option<Handed>,
    #[serde(flatten)]
    pub handles: Option<Handles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_code: Option<String>,
}

impl Registration {
    pub fn of_type(chain: &Chain, kind: &'static str) -> Self {
        Self { registration_id: chain.agent.id().clone(), registration_type: Some(kind), ..Self::default() }
    }

    pub fn with_status(chain: &Chain, status: &'static str) -> Self {
        Self { registration_id: chain.agent.id().clone(), status: Some(status), ..Self::default() }
    }
}

/// v1's replies that hold a token.
#[derive(Serialize)]
pub struct V1Token {
    #[serde(flatten)]
    pub token: TokenReply,
    pub agent_id: AgentId,
    #[serde(flatten)]
    pub occasion: Occasion,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Occasion {
    Verified { issued_at: DateTime },
    Anonymous { claimable: bool, claim_token: String, claim_expires_at: DateTime },
    Claimed { user_email: Option<Email>, claimed_at: DateTime },
}

#[derive(Serialize)]
pub struct V1Pending {
    pub status: &'static str,
    pub claim_token: String,
    pub claim_expires_at: DateTime,
    pub message: &'static str,
}
