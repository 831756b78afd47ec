//! Claims by a code that is mailed to a person, who tells it to the agent.

use std::sync::Arc;

use axum::http::StatusCode;
use procura_commands::agents::signing_up::{self, Claiming};
use procura_commands::agents::{self, challenge};
use procura_commands::tokens::tickets;
use procura_domain::{
    Actor, AgentId, Approval, ApprovalId, AuthMethod, Chain, Channel, DateTime, Email, Scopes, Tenant,
};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::claim::Claim;
use super::credentials::{self, act_as_agent};
use super::earlier::replies::{Occasion, Registration, V1Token};
use super::error::{Dialect, already_claimed};
use super::guesses::Guess;
use super::registering::{self, required};
use crate::oauth::refusal;
use crate::web::{ApiError, Body, Context, Json, Reply};

#[derive(Deserialize)]
pub struct Step {
    claim_token: String,
    email: Option<String>,
    otp: Option<String>,
}

#[derive(Serialize)]
pub struct Started {
    registration_id: AgentId,
    claim_attempt_id: ApprovalId,
    status: &'static str,
    expires_at: DateTime,
}

#[derive(Serialize)]
pub struct Verified {
    status: &'static str,
    message: &'static str,
}

pub fn is_offered(context: &Context, tenant: &Tenant) -> bool {
    tenant.sections.auth_md.mailed_codes
        && context.app.options.sends_mail
        && super::earlier::is_offered(tenant)
}

pub fn require_offered(context: &Context, tenant: &Tenant) -> Reply<()> {
    let off = || {
        refusal(
            "verified_email_not_enabled",
            "codes are not mailed here; /auth.md lists the ways to be claimed",
        )
    };
    if is_offered(context, tenant) { Ok(()) } else { Err(off()) }
}

pub fn address(text: Option<&str>) -> Reply<Email> {
    text.unwrap_or_default()
        .parse()
        .map_err(|_| refusal("invalid_email", "give an address such as name@example.com"))
}

pub async fn start(context: Context, Body(step): Body<Step>) -> Reply<Json<Started>> {
    answer(send_code(&context, &step, "initiated").await)
}

/// v1's `start`.
pub async fn trigger(context: Context, Body(step): Body<Step>) -> Reply<Json<Started>> {
    answer(send_code(&context, &step, "otp_sent").await)
}

pub async fn verify_and_complete(context: Context, Body(step): Body<Step>) -> Reply<Json<Registration>> {
    check_code(&context, &step).await.map_err(|error| Dialect::Json.rename(error))?;
    let completing = context.run(async |unit| {
        let (claim, chain) = conclude(&unit, &context, &step).await?;
        let credential = match claim.has_key() {
            true => None,
            false => Some(
                credentials::hand(&unit, &context, &chain, &Scopes::default(), &claim.ticket.issue.audience)
                    .await?,
            ),
        };
        Ok(Registration { credential, ..Registration::with_status(&chain, "claimed") })
    });
    answer(completing.await)
}

pub async fn verify(context: Context, Body(step): Body<Step>) -> Reply<Json<Verified>> {
    let verified = Verified { status: "verified", message: "The code is right. Call /agent/claim/complete." };
    answer(check_code(&context, &step).await.map(|()| verified))
}

pub async fn complete(context: Context, Body(step): Body<Step>) -> Reply<Json<V1Token>> {
    context.admit_anonymous()?;
    let completing = context.run(async |unit| {
        let (claim, chain) = conclude(&unit, &context, &step).await?;
        let audience = claim.ticket.issue.audience.clone();
        if audience.is_empty() {
            return Err(ApiError::invalid("this agent asked for an API key; use /agent/auth/claim/complete"));
        }
        let user_email = match &claim.latest {
            Some(approval) => {
                unit.store().profile::<Approval>(unit.tenant(), &approval.request.id).await?.email
            }
            None => None,
        };
        Ok(V1Token {
            token: credentials::access_token(&unit, &context, &chain, &Scopes::default(), audience, None)
                .await?,
            agent_id: chain.agent.id().clone(),
            occasion: Occasion::Claimed { user_email, claimed_at: unit.now() },
        })
    });
    answer(completing.await)
}

async fn send_code(context: &Context, step: &Step, status: &'static str) -> Reply<Started> {
    require_offered(context, &*registering::offering(context).await?)?;
    let address = address(step.email.as_deref())?;
    // Only an agent that could be claimed may spend the address's allowance.
    context.run(async |unit| Claim::unclaimed(&unit, &step.claim_token).await).await?;
    context.app.limiters.admit_mailed_code(&address, context.now())?;
    let claiming = Claiming::Mailed(address);
    let starting = context.run(async |unit| {
        let chain = Claim::unclaimed(&unit, &step.claim_token).await?.chain;
        act_as_agent(&unit, &chain, AuthMethod::OneTimeLink);
        let approval =
            signing_up::request_claim(&unit, context.app.rules(), chain.agent.id(), &claiming).await?;
        let (claim_attempt_id, expires_at) = (approval.request.id.clone(), approval.request.expires_at);
        Ok(Started { registration_id: chain.agent.id().clone(), claim_attempt_id, status, expires_at })
    });
    starting.await
}

/// In a unit of its own, so that a wrong code is counted.
async fn check_code(context: &Context, step: &Step) -> Reply<()> {
    context.admit_anonymous()?;
    let typed = required(step.otp.as_deref(), "otp")?;
    let reading = context.run(async |unit| {
        let claim = uncollected(&unit, step).await?;
        // One that the person has approved in the console instead needs no code.
        (!claim.is_claimed()).then(|| open_approval(&claim, unit.now())).transpose()
    });
    let Some(approval) = reading.await? else { return Ok(()) };
    let guess = Guess::take(context, &approval).await?;
    let checking = context.run(async |unit| {
        unit.act_as(Actor::agent(&approval.request.agent_id, AuthMethod::OneTimeLink));
        Ok(challenge::answer_mailed(&unit, &approval.request.id, typed).await?)
    });
    if checking.await? {
        guess.was_right(context).await
    } else {
        Err(refusal("otp_invalid", "this is not the mailed code; five wrong ones end it"))
    }
}

/// Approves the claim whose code has come back, and spends the claim token. Returns the agent as it then is.
async fn conclude(unit: &Unit, context: &Context, step: &Step) -> Reply<(Claim, Chain)> {
    let claim = uncollected(unit, step).await?;
    if !claim.is_claimed() {
        let approval = open_approval(&claim, unit.now())?;
        if approval.challenge.as_ref().is_none_or(|challenge| challenge.met_by.is_none()) {
            return Err(refusal("otp_invalid", "verify the mailed code first"));
        }
        challenge::approve_by_mail(unit, context.app.rules(), &approval.request.id).await?;
    }
    act_as_agent(unit, &claim.chain, AuthMethod::OneTimeLink);
    tickets::redeem(unit, &claim.ticket).await?;
    let chain = agents::chain(unit, claim.chain.agent.id()).await?;
    Ok((claim, chain))
}

async fn uncollected(unit: &Unit, step: &Step) -> Reply<Claim> {
    let claim = Claim::find(unit, &step.claim_token).await?;
    if !super::earlier::is_offered(&claim.chain.tenant) {
        return Err(refusal(
            "unsupported_credential_type",
            "this tenant takes only DPoP-bound tokens; use the claim grant",
        ));
    }
    let is_over = claim.ticket.redeemed_at.is_some() || (claim.is_claimed() && claim.has_key());
    if is_over { Err(already_claimed()) } else { Ok(claim) }
}

fn open_approval(claim: &Claim, now: DateTime) -> Reply<Arc<Approval>> {
    let mailed = claim.latest.clone().filter(|approval| approval.request.channel == Channel::MailedCode);
    let approval = mailed.ok_or_else(|| ApiError::invalid("no code has been mailed for this agent"))?;
    let ended = |_| {
        ApiError::new(
            StatusCode::GONE,
            "otp_expired",
            "this code has expired or is locked; ask for a new one",
        )
    };
    approval.require_open(now).map_err(ended)?;
    Ok(approval)
}

fn answer<T>(outcome: Reply<T>) -> Reply<Json<T>> {
    outcome.map(Json).map_err(|error| Dialect::Json.rename(error))
}
