//! JWTs of ours that an agent trades for tokens. Each is found by its hash, so it outlasts the key that signed it.

use std::sync::Arc;

use procura_domain::{
    Chain, CredentialId, DateTime, Entity, FactEvent, Personal, Scopes, Ticket, TicketCommand, TicketIssue,
    TicketKind, derived_id,
};
use procura_store::{Result, Unit};

use crate::facts;

/// With any `scopes`, it can be traded for no others.
pub async fn record(
    unit: &Unit,
    chain: &Chain,
    jwt: &str,
    scopes: Scopes,
    expires_at: DateTime,
    correlation: Personal,
) -> Result<()> {
    let id = id_of(jwt);
    let issue = TicketIssue {
        id: id.clone(),
        kind: TicketKind::Assertion,
        agent_id: chain.agent.id().clone(),
        host_id: chain.host.id.clone(),
        user_id: chain.about().user_id,
        epoch: chain.agent.token_epoch,
        scopes,
        at: unit.now(),
        expires_at,
        ..TicketIssue::default()
    };
    unit.likely_absent::<Ticket>(&id).await?;
    unit.execute::<Ticket>(&id, TicketCommand::Issue(Box::new(issue))).await?;
    facts::record_with(unit, FactEvent::AssertionIssued { of: chain.about(), id }, correlation).await
}

/// Expired and revoked ones too.
pub async fn find(unit: &Unit, jwt: &str) -> Result<Option<Arc<Ticket>>> {
    Ok(Some(unit.state::<Ticket>(&id_of(jwt)).await?).filter(|ticket| ticket.exists()))
}

fn id_of(jwt: &str) -> CredentialId {
    derived_id("assertion", jwt)
}
