//! The refresh grant. Each refresh token is traded once, for an access token and its own successor.

use procura_commands::tokens::{Wanted, tickets};
use procura_domain::{GrantType, Ticket, TicketKind};

use super::ClientGrant;
use crate::oauth::minting::{self, TokenReply};
use crate::oauth::{TokenRequest, invalid_grant, invalid_scope};
use crate::web::Reply;

pub async fn grant(request: &TokenRequest) -> Reply<TokenReply> {
    let granting = request.run(async |unit| {
        let grant = ClientGrant::open(&unit, request, GrantType::RefreshToken).await?;
        let ticket = grant.ticket(TicketKind::RefreshToken, "refresh_token").await?;
        let (chain, grace) =
            (grant.agent_of(&ticket).await?, grant.tenant.sections.oauth.refresh_grace_seconds);
        match ticket.redeemed_at {
            Some(first) if grace.after(first) <= unit.now() => return grant.punish_reuse(&ticket).await,
            _ if ticket.has_expired(unit.now()) => {
                return Err(invalid_grant("this refresh_token has expired"));
            }
            Some(_) => {}
            None => tickets::redeem(&unit, &ticket).await?,
        }
        let reply = minting::access_token(&unit, request, &chain, narrowed(&grant, &ticket)?).await?;
        // A retry gets the same successor, so the family never forks and a thief within the grace is still caught.
        let seed = Some(request.params.require("refresh_token")?.trim());
        let successor = minting::refresh_token(
            &unit,
            &chain,
            &grant.known.client,
            &ticket.issue,
            grant.jkt.as_ref(),
            seed,
        );
        Ok(Ok(TokenReply { refresh_token: successor.await?, ..reply }))
    });
    granting.await?
}

fn narrowed(grant: &ClientGrant<'_>, ticket: &Ticket) -> Reply<Wanted> {
    let (approved, asked) = (grant.wanted(ticket)?, grant.request.params.scopes()?);
    let beyond = asked.outside(&approved.scopes);
    if !beyond.is_empty() {
        return Err(invalid_scope(format!("these were not approved: {beyond}")));
    }
    Ok(Wanted { scopes: asked.or_else(|| approved.scopes.clone()), ..approved })
}
