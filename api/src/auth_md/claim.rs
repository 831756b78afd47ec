//! The claim token, with which an agent asks to be claimed and learns that it has been.

use std::sync::Arc;

use procura_commands::agents::{self, challenge, signing_up};
use procura_commands::tokens::tickets;
use procura_domain::{
    Agent, AgentProtocol, AgentStatus, Approval, ApprovalRequest, ApprovalStatus, Chain, DateTime, Scopes,
    Seconds, Ticket, TicketIssue, TicketKind,
};
use procura_store::Unit;
use serde::Serialize;

use super::credentials::post_claim_scopes;
use super::error::{already_claimed, claim_expired};
use crate::oauth::grants::polling::INTERVAL;
use crate::oauth::refusal;
use crate::web::{Context, Reply, offering};

/// How long a claim token outlasts the time for claiming, and how long after its first use it can be retried.
pub const GRACE: Seconds = Seconds(300);

/// What a registration's reply says about being claimed.
#[derive(Serialize)]
pub struct Handles {
    pub claim_url: String,
    pub claim_token: String,
    pub claim_token_expires: DateTime,
    pub post_claim_scopes: Scopes,
}

/// What the agent shows its user.
#[derive(Serialize)]
pub struct Ceremony {
    user_code: String,
    expires_in: Seconds,
    verification_uri: String,
    interval: Seconds,
}

/// A registration that has not ended, found by its claim token.
pub struct Claim {
    pub ticket: Arc<Ticket>,
    pub chain: Chain,
    pub latest: Option<Arc<Approval>>,
}

impl Handles {
    /// `audience` is that of the credential to be handed over in the end.
    pub async fn issue(unit: &Unit, chain: &Chain, claim_url: String, audience: &[String]) -> Reply<Self> {
        let claim_by = chain.agent.sandbox().ok_or_else(already_claimed)?.claim_by;
        let details = TicketIssue {
            kind: TicketKind::ClaimToken,
            audience: audience.to_vec(),
            expires_at: GRACE.after(claim_by),
            ..TicketIssue::default()
        };
        Ok(Self {
            claim_url,
            claim_token: tickets::issue(unit, chain, details, None).await?.reveal().to_owned(),
            claim_token_expires: claim_by,
            post_claim_scopes: post_claim_scopes(chain),
        })
    }
}

impl Ceremony {
    pub fn of(unit: &Unit, context: &Context, request: &ApprovalRequest) -> Self {
        Self {
            user_code: challenge::code_of(unit.store().master_key(), &request.id),
            expires_in: Seconds::until(request.expires_at, unit.now()),
            verification_uri: context.app.addresses().approval_page(&context.tenant, &request.id),
            interval: INTERVAL,
        }
    }
}

impl Claim {
    pub async fn find(unit: &Unit, claim_token: &str) -> Reply<Self> {
        offering(unit, AgentProtocol::AuthMd).await?;
        let ticket = tickets::find(unit, TicketKind::ClaimToken, claim_token).await?;
        let ticket =
            ticket.ok_or_else(|| refusal("invalid_claim_token", "this claim token was not issued here"))?;
        if ticket.has_expired(unit.now()) || unit.find::<Agent>(&ticket.issue.agent_id).await?.is_none() {
            return Err(claim_expired());
        }
        let chain = agents::chain(unit, &ticket.issue.agent_id).await?;
        let latest = signing_up::latest_claim(unit, &chain.agent).await?;
        let claim = Self { ticket, chain, latest };
        match agents::standing(unit, &claim.chain).await?.status().is_final() {
            true if claim.chain.agent.status == AgentStatus::Rejected => {
                Err(refusal("access_denied", "the person denied the request"))
            }
            true => Err(claim_expired()),
            false => Ok(claim),
        }
    }

    pub async fn unclaimed(unit: &Unit, claim_token: &str) -> Reply<Self> {
        let claim = Self::find(unit, claim_token).await?;
        if claim.is_claimed() { Err(already_claimed()) } else { Ok(claim) }
    }

    pub fn is_claimed(&self) -> bool {
        self.chain.agent.sandbox().is_none()
    }

    pub fn is_denied(&self) -> bool {
        self.latest.as_ref().is_some_and(|approval| approval.status == ApprovalStatus::Denied)
    }

    /// Its key outlasts the claim. Its claim token may be in a link, so that is never traded for a credential.
    pub fn has_key(&self) -> bool {
        signing_up::has_short_code(&self.chain.agent)
    }
}
