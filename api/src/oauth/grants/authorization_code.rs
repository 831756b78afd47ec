//! The authorization code grant, always with PKCE.

use procura_domain::{GrantType, TicketKind};

use super::ClientGrant;
use crate::oauth::consent::Authorization;
use crate::oauth::minting::{SignIn, TokenReply};
use crate::oauth::{TokenRequest, invalid_grant};
use crate::web::Reply;

pub async fn grant(request: &TokenRequest) -> Reply<TokenReply> {
    let granting = request.run(async |unit| {
        let grant = ClientGrant::open(&unit, request, GrantType::AuthorizationCode).await?;
        let code = grant.ticket(TicketKind::AuthorizationCode, "code").await?;
        let expired = || invalid_grant("this code has expired");
        let approval = code.issue.approval_id.as_ref().ok_or_else(expired)?;
        let asked = Authorization::of(&unit, approval).await?.ok_or_else(expired)?;
        // Before the check for reuse, so that someone who has only seen the code cannot end its owner's access.
        request.params.require_verifier(&asked.challenge)?;
        if request.params.get("redirect_uri").is_some_and(|uri| uri != asked.callback.uri) {
            return Err(invalid_grant("redirect_uri is not the one that the code was sent to"));
        } else if code.redeemed_at.is_some() {
            return grant.punish_reuse(&code).await;
        } else if code.has_expired(unit.now()) {
            return Err(expired());
        }
        grant.first_tokens(&code, &SignIn { nonce: asked.nonce, at: asked.signed_in_at }).await.map(Ok)
    });
    granting.await?
}
