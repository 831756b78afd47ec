//! Codes and refresh tokens: issuing, finding and redeeming them.

use std::sync::Arc;

use procura_domain::{Chain, Entity, Ticket, TicketCommand, TicketIssue, TicketKind};
use procura_store::{Result, Unit};

use crate::people::Token;

/// Fills in its id, its time and whose it is. With a `seed` the secret follows from that, so issuing it again
/// gives the same one and records nothing.
pub async fn issue(unit: &Unit, chain: &Chain, details: TicketIssue, seed: Option<&str>) -> Result<Token> {
    let secret = match seed {
        Some(seed) => secret_from(unit, details.kind, seed),
        None => Token::labelled(label(details.kind), unit.tenant()),
    };
    let issue = TicketIssue {
        id: secret.id(),
        agent_id: chain.agent.id().clone(),
        host_id: chain.host.id.clone(),
        user_id: chain.about().user_id,
        epoch: chain.agent.token_epoch,
        at: unit.now(),
        ..details
    };
    unit.likely_absent::<Ticket>(&secret.id()).await?;
    unit.execute::<Ticket>(&secret.id(), TicketCommand::Issue(Box::new(issue))).await?;
    Ok(secret)
}

pub fn secret_from(unit: &Unit, kind: TicketKind, seed: &str) -> Token {
    Token::derived(label(kind), unit.tenant(), unit.store().master_key(), seed)
}

/// Expired and redeemed ones too.
pub async fn find(unit: &Unit, kind: TicketKind, secret: &str) -> Result<Option<Arc<Ticket>>> {
    let Some(secret) = Token::parse(secret) else { return Ok(None) };
    let ticket = unit.state::<Ticket>(&secret.id()).await?;
    Ok(Some(ticket).filter(|ticket| ticket.exists() && ticket.issue.kind == kind))
}

/// Of any number of units that race to do this, one commits.
pub async fn redeem(unit: &Unit, ticket: &Ticket) -> Result<()> {
    unit.execute::<Ticket>(&ticket.issue.id, TicketCommand::Redeem { at: unit.now() }).await.map(drop)
}

fn label(kind: TicketKind) -> &'static str {
    match kind {
        TicketKind::AuthorizationCode => "cod",
        TicketKind::DeviceCode => "dev",
        TicketKind::RefreshToken => "rft",
        TicketKind::KeyCode => "kcd",
        TicketKind::ClaimToken => "clm",
        TicketKind::Assertion => "ast",
        TicketKind::Backchannel => "req",
    }
}
