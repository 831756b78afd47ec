//! auth.md's two grants. Neither has a client, and neither gives a refresh token.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::agents;
use procura_commands::tokens::{self, assertions, tickets};
use procura_domain::{AuthMethod, Chain, Personal, Protocol, Scopes};
use procura_store::Unit;
use serde::Serialize;

use super::claim::{Claim, GRACE};
use super::credentials::{self, Assertion, act_as_agent};
use crate::oauth::grants::AGENT_CLAIM;
use crate::oauth::grants::{granting, polling};
use crate::oauth::minting::TokenReply;
use crate::oauth::{TokenRequest, invalid_grant, refusal, resources};
use crate::web::{ApiError, Json, Reply};

#[derive(Serialize)]
struct Claimed {
    #[serde(flatten)]
    token: TokenReply,
    #[serde(flatten)]
    assertion: Assertion,
}

pub async fn grant(mut request: TokenRequest) -> Reply<Response> {
    request.context.origin.protocol = Protocol::AuthMd;
    let granted = if request.params.get("grant_type") == Some(AGENT_CLAIM) {
        let collected = request.run(async |unit| collect(&unit, &request).await).await;
        collected.map(|claimed| Json(claimed).into_response())
    } else {
        request
            .run(async |unit| exchange(&unit, &request).await)
            .await
            .map(|token| Json(token).into_response())
    };
    // No client authenticates here, so refusals count against the caller's address.
    granted.map_err(|error| {
        request
            .admit_anonymous()
            .err()
            .unwrap_or_else(|| polling::paced(&request, request.params.get("claim_token"), error))
    })
}

async fn exchange(unit: &Unit, request: &TokenRequest) -> Reply<TokenReply> {
    granting(unit, request).await?;
    let ticket = assertions::find(unit, request.params.require("assertion")?).await?;
    let unknown =
        || invalid_grant("this is not an identity_assertion from here; get one at the identity endpoint");
    let ticket = ticket.ok_or_else(unknown)?;
    let chain = agents::chain(unit, &ticket.issue.agent_id).await?;
    if ticket.has_expired(unit.now()) {
        return Err(invalid_grant("this assertion has expired; register again"));
    } else if tokens::is_revoked(unit, &ticket.issue.id).await?
        || ticket.issue.epoch != chain.agent.token_epoch
    {
        return Err(invalid_grant("this assertion has been revoked, or replaced by a claim"));
    }
    act_as_agent(unit, &chain, AuthMethod::SignedJwt);
    let (most, asked) = (&ticket.issue.scopes, request.params.scopes()?);
    let asked = if most.is_empty() { asked } else { credentials::within(&chain, most, &asked)? };
    token(unit, request, &chain, &asked).await
}

async fn collect(unit: &Unit, request: &TokenRequest) -> Reply<Claimed> {
    granting(unit, request).await?;
    let claim = Claim::find(unit, request.params.require("claim_token")?).await.map_err(as_expired_token)?;
    if let Some(approval) = &claim.latest {
        polling::require_approved(unit, &approval.request.id).await?;
    }
    if !claim.is_claimed() {
        return Err(refusal("authorization_pending", "no claim has been started yet"));
    } else if claim.has_key() {
        return Err(invalid_grant("this agent has been claimed, and goes on with its API key"));
    }
    act_as_agent(unit, &claim.chain, AuthMethod::OneTimeLink);
    match claim.ticket.redeemed_at {
        None => tickets::redeem(unit, &claim.ticket).await?,
        // The first reply may have been lost.
        Some(first) if unit.now() < GRACE.after(first) => {}
        Some(_) => {
            return Err(invalid_grant("this claim token has been used; exchange the assertion that it gave"));
        }
    }
    Ok(Claimed {
        token: token(unit, request, &claim.chain, &request.params.scopes()?).await?,
        assertion: credentials::assertion(
            unit,
            request,
            &claim.chain,
            &Scopes::default(),
            Personal::default(),
        )
        .await?,
    })
}

async fn token(unit: &Unit, request: &TokenRequest, chain: &Chain, asked: &Scopes) -> Reply<TokenReply> {
    let standing = chain.standing(Some(unit.now()), unit.now());
    standing.require_active().map_err(|denial| invalid_grant(denial.to_string()))?;
    let audience = resources::audience(request, &chain.tenant, &request.params)?;
    let jkt = request.token_key(unit, &chain.tenant)?;
    credentials::access_token(unit, request, chain, asked, audience, jkt).await
}

fn as_expired_token(error: ApiError) -> ApiError {
    match error.code {
        "invalid_claim_token" | "claim_expired" => error.recoded(StatusCode::BAD_REQUEST, "expired_token"),
        _ => error,
    }
}
