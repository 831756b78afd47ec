//! Delegation tokens. They outlast our signing keys, so one is recognised by its recorded hash.

use procura_commands::agents;
use procura_commands::people::accounts;
use procura_domain::{
    Approval, Chain, CredentialId, Scopes, Seconds, SigningAlgorithm, TenantId, Ticket, TicketCommand,
    TicketIssue, TicketKind, UserId, derived_id,
};
use procura_store::Unit;
use serde::Serialize;

use super::delegating::GrantedScope;
use super::policy::Effective;
use crate::identity::aap::delegation_of;
use crate::identity::aap::denials;
use crate::identity::aap::errors::{DELEGATION_NOT_FOUND, DELEGATION_REVOKED};
use crate::web::{Context, Reply};

const TYPE: &str = "aap-delegation+jwt";

#[derive(Serialize)]
pub struct Issued {
    delegation_token: String,
    delegation_id: String,
    liability_disclosure: String,
    disclosure: String,
}

#[derive(Serialize)]
struct Claims<'a> {
    iss: String,
    sub: String,
    delegated_to: &'a str,
    delegation_id: String,
    iat: i64,
    exp: i64,
    effective_policy: Effective,
    #[serde(flatten)]
    reach: Reach<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Reach<'a> {
    User { scopes: Scopes, max_agent_ttl: Seconds },
    Account { authorized_by: String, org_id: &'a TenantId, granted_scope: GrantedScope },
}

pub async fn issue(unit: &Unit, context: &Context, approval: &Approval) -> Reply<Issued> {
    let (chain, now) = (agents::chain(unit, &approval.request.agent_id).await?, unit.now());
    denials::require_active(unit, &chain).await?;
    let (delegation, scopes) = (delegation_of(&chain)?, scopes(&chain, now));
    let asked = unit.store().profile::<Approval>(unit.tenant(), &approval.request.id).await?;
    let description = asked.reason.unwrap_or_default();
    let reach = match &delegation.account {
        None => {
            Reach::User { scopes: scopes.clone(), max_agent_ttl: chain.tenant.sections.aap.credential_ttl }
        }
        Some(account) => Reach::Account {
            authorized_by: approver(unit, approval).await?,
            org_id: unit.tenant(),
            granted_scope: GrantedScope {
                description: description.clone(),
                resources: account.resources.clone(),
                scopes: scopes.clone(),
                crosses_users: account.crosses_users,
            },
        },
    };
    let (delegation_id, policy) = (chain.agent.id().delegation_id(), Effective::of(&chain.agent));
    let expires_at = policy.expires_at;
    let claims = Claims {
        iss: context.issuer(),
        sub: subject(&chain),
        delegated_to: &delegation.operator,
        delegation_id: delegation_id.clone(),
        iat: now.timestamp(),
        exp: expires_at.timestamp(),
        effective_policy: policy,
        reach,
    };
    let token = context.app.signer.signing_key(unit, SigningAlgorithm::Es256).await?.sign(TYPE, &claims)?;
    let ticket = TicketIssue {
        id: id_of(&token),
        kind: TicketKind::Assertion,
        agent_id: chain.agent.id().clone(),
        host_id: chain.host.id.clone(),
        user_id: chain.about().user_id,
        approval_id: Some(approval.request.id.clone()),
        epoch: chain.agent.token_epoch,
        scopes,
        at: now,
        expires_at,
        ..TicketIssue::default()
    };
    unit.execute::<Ticket>(&id_of(&token), TicketCommand::Issue(Box::new(ticket))).await?;
    Ok(Issued {
        delegation_token: token,
        delegation_id,
        liability_disclosure: delegation.liability(),
        disclosure: delegation.mode().disclosure(&description),
    })
}

/// Whether the delegation is still active is left to the caller.
pub async fn find(unit: &Unit, token: Option<&str>) -> Reply<Chain> {
    let token = token.ok_or_else(|| DELEGATION_NOT_FOUND.because("the request has no delegation_token"))?;
    let ticket = unit.find::<Ticket>(&id_of(token)).await?;
    let ticket =
        ticket.ok_or_else(|| DELEGATION_NOT_FOUND.because("this service did not issue this token"))?;
    let chain = agents::chain(unit, &ticket.issue.agent_id).await?;
    if ticket.issue.epoch != chain.agent.token_epoch {
        return Err(denials::revoked(
            DELEGATION_REVOKED.because("its tokens have been revoked"),
            denials::MANUAL,
        ));
    }
    Ok(chain)
}

/// Its service account, or else its user.
pub fn subject(chain: &Chain) -> String {
    let account = chain.agent.delegation().and_then(|delegation| delegation.account.as_ref());
    let user = || chain.agent.user_id().map(ToString::to_string).unwrap_or_default();
    account.map_or_else(user, |account| account.id.clone())
}

/// Those that it asked for and holds any part of. Every call is still decided by its grants.
pub fn scopes(chain: &Chain, now: procura_domain::DateTime) -> Scopes {
    let asked = chain.agent.admission.iter().flat_map(|admission| admission.scopes.iter());
    let is_held = |name| chain.usable_grant(&name, now).is_some();
    asked.filter(|scope| chain.tenant.capabilities_of(scope).into_iter().any(is_held)).cloned().collect()
}

async fn approver(unit: &Unit, approval: &Approval) -> Reply<String> {
    let user = approval.decided_by.as_ref().and_then(|actor| actor.id.parse().ok());
    // The admin of local mode has no address.
    let Some(user) = user.filter(|user| *user != UserId::local()) else {
        return Ok("admin@localhost".to_owned());
    };
    let email = accounts::proved_address(unit, &user).await?;
    Ok(email.as_ref().map_or(user.as_str(), |email| email.as_str()).to_owned())
}

fn id_of(token: &str) -> CredentialId {
    derived_id("delegation token", token)
}
