//! Agents whose user a trusted provider vouches for. A subject has one agent at a time.

use procura_domain::{
    Agent, AgentId, AuthMethod, Cause, Chain, DateTime, Email, FactEvent, Membership, MembershipCommand,
    Personal, PrincipalId, Refusal, Scopes, Seconds, Standing, UserId, digest,
};
use procura_store::{Result, Unit};

use super::signing_up::{self, Claiming, SigningUp, Vouched};
use super::{chain, hinted_member, revoke_because, settle, standing};
use crate::people::{accounts, identities};
use crate::{Rules, catalogue, facts, new_id};

/// An assertion is believed for an hour at most, and its provider's clock may be ahead.
const WITHDRAWAL_KEPT: Seconds = Seconds(2 * Seconds::HOUR.0);

/// What a provider has said, once its signature is verified.
#[derive(Clone, Debug)]
pub struct Asserted {
    pub issuer: String,
    pub subject: String,
    pub issued_at: DateTime,
    /// Only if the provider has verified it.
    pub email: Option<Email>,
    pub name: Option<String>,
    /// What finds the same request in the provider's own log.
    pub correlation: Personal,
}

pub enum Matched {
    Known(Chain),
    /// The address has an account, whose owner must agree to the link.
    AwaitingLink(Chain),
    /// The subject is new, and came without a verified address.
    NoAddress,
    /// The provider has taken back its word since it said this.
    Withdrawn,
}

/// Finds or registers the subject's agent. An address alone never binds it to an existing account.
pub async fn present(unit: &Unit, rules: &Rules, asserted: &Asserted, wanted: &SigningUp) -> Result<Matched> {
    let Asserted { issuer, subject, email, correlation, .. } = asserted;
    let alias = alias(unit, issuer, subject)?;
    if withdrawn_at(unit, &alias).await?.is_some_and(|at| asserted.issued_at < at) {
        return Ok(Matched::Withdrawn);
    }
    if let Some(id) = unit.owner::<AgentId>(&Agent::alias(&alias)).await?
        && let Some(matched) = resume(unit, &id).await?
    {
        return Ok(matched);
    }
    let user = match (identities::find(unit, &namespace(unit, issuer), subject).await?, email) {
        (Some(provisioned), _) => Some(provisioned),
        (None, None) => return Ok(Matched::NoAddress),
        (None, Some(email)) if hinted_member(unit, email.as_str()).await?.is_some() => None,
        (None, Some(email)) => Some(provision(unit, asserted, email).await?),
    };
    let to_ask = email.clone().filter(|_| user.is_none());
    // A subject keeps its agent, so this request's scopes must not bound its later ones.
    let scopes = if user.is_some() { Scopes::default() } else { wanted.scopes.clone() };
    let vouched = Some(Vouched { issuer: issuer.clone(), alias, user, correlation: correlation.clone() });
    let agent = signing_up::sign_up(unit, rules, &SigningUp { scopes, vouched, ..wanted.clone() }).await?;
    let Some(address) = to_ask else { return Ok(Matched::Known(agent)) };
    signing_up::request_claim(unit, rules, agent.agent.id(), &Claiming::Typed(address)).await?;
    Ok(Matched::AwaitingLink(chain(unit, agent.agent.id()).await?))
}

/// The provider takes back all that it said before `at`. A subject that has no agent is no error.
pub async fn withdraw(
    unit: &Unit,
    issuer: &str,
    subject: &str,
    at: DateTime,
    correlation: Personal,
) -> Result<()> {
    let alias = alias(unit, issuer, subject)?;
    let latest = serde_json::to_vec(&withdrawn_at(unit, &alias).await?.into_iter().fold(at, Ord::max))?;
    unit.set_secret(&alias, Some(&latest), Some(WITHDRAWAL_KEPT.after(unit.now())))?;
    let Some(id) = unit.owner::<AgentId>(&Agent::alias(&alias)).await? else { return Ok(()) };
    let of = chain(unit, &id).await?.about();
    revoke_because(unit, &id, Cause::ProviderRevoked).await?;
    facts::record_with(unit, FactEvent::SignUpRevoked { of, issuer: issuer.to_owned() }, correlation).await
}

/// None if the agent can go no further. It is then ended, which frees its alias.
async fn resume(unit: &Unit, id: &AgentId) -> Result<Option<Matched>> {
    let known = chain(unit, id).await?;
    let claim = signing_up::latest_claim(unit, &known.agent).await?;
    match standing(unit, &known).await? {
        Standing::Active { .. } | Standing::Suspended => return Ok(Some(Matched::Known(known))),
        // Its user may be typing the code at this moment.
        Standing::Pending if claim.is_some_and(|claim| claim.require_open(unit.now()).is_ok()) => {
            return Ok(Some(Matched::AwaitingLink(known)));
        }
        Standing::Pending | Standing::Expired(_) => drop(revoke_because(unit, id, Cause::Replaced).await?),
        Standing::Revoked(_) | Standing::Rejected | Standing::Claimed => settle(unit, id).await?,
    }
    Ok(None)
}

async fn withdrawn_at(unit: &Unit, alias: &str) -> Result<Option<DateTime>> {
    let stored = unit.store().secret(unit.tenant(), alias).await?;
    Ok(stored.map(|bytes| serde_json::from_slice(&bytes)).transpose()?)
}

/// Only this tenant trusts the provider, so the address stays unproved: it takes no role that was reserved for it.
async fn provision(unit: &Unit, asserted: &Asserted, email: &Email) -> Result<UserId> {
    let is_free = accounts::find_by_email(unit, email).await?.is_none();
    let role = catalogue::tenant(unit).await?.sections.auth_md.new_user_role.filter(|_| is_free);
    let role = role.ok_or_else(|| Refusal::forbidden("this address has no account here"))?;
    let name = asserted.name.as_deref().map(str::trim).filter(|name| !name.is_empty());
    let name: String = name.unwrap_or(email.as_str()).chars().take(Personal::MAX_NAME_CHARS).collect();
    let (user, caller) = (new_id::<UserId>(), unit.actor());
    accounts::act_as(unit, &user, AuthMethod::IdentityProvider);
    accounts::add_unproved(unit, &user, email, &name).await?;
    let principal = PrincipalId::from(&user);
    unit.execute::<Membership>(&principal, MembershipCommand::SetRole { principal: principal.clone(), role })
        .await?;
    identities::link(unit, &user, &namespace(unit, &asserted.issuer), &asserted.subject).await?;
    unit.act_as(caller);
    Ok(user)
}

/// Identities belong to the instance, but one tenant's trust must open neither another tenant nor the console.
fn namespace(unit: &Unit, issuer: &str) -> String {
    format!("auth.md {} {issuer}", unit.tenant())
}

/// A subject is personal and often guessable, so only a keyed hash of it is kept.
fn alias(unit: &Unit, issuer: &str, subject: &str) -> Result<String> {
    let pair = serde_json::to_vec(&[issuer, subject])?;
    Ok(format!("vouched/{}", digest(unit.store().master_key().keyed_hash("vouched subject", &pair))))
}
