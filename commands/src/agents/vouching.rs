//! Agents whose user a trusted provider vouches for. A subject has one agent at a time.

use procura_domain::{
    Agent, AgentId, Cause, Chain, Email, FactEvent, Personal, Refusal, Standing, UserId, digest,
};
use procura_store::{Result, Unit};

use super::signing_up::{self, Claiming, SigningUp, Vouched};
use super::{chain, revoke_because, settle, standing};
use crate::people::{accounts, identities};
use crate::{Rules, catalogue, facts};

/// What a provider has said, once its signature is verified.
#[derive(Clone, Debug)]
pub struct Asserted {
    pub issuer: String,
    pub subject: String,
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
}

/// Finds or registers the subject's agent. An address alone never binds it to an existing account.
pub async fn present(unit: &Unit, rules: &Rules, asserted: &Asserted, wanted: &SigningUp) -> Result<Matched> {
    let Asserted { issuer, subject, email, correlation, .. } = asserted;
    let alias = alias(unit, issuer, subject)?;
    if let Some(id) = unit.owner::<AgentId>(&Agent::alias(&alias)).await?
        && let Some(matched) = resume(unit, &id).await?
    {
        return Ok(matched);
    }
    let user = match (identities::find(unit, &namespace(unit, issuer), subject).await?, email) {
        (Some(provisioned), _) => Some(provisioned),
        (None, None) => return Ok(Matched::NoAddress),
        (None, Some(email)) if accounts::find_by_email(unit, email).await?.is_some() => None,
        (None, Some(email)) => Some(provision(unit, asserted, email).await?),
    };
    let to_ask = email.clone().filter(|_| user.is_none());
    let vouched = Some(Vouched { issuer: issuer.clone(), alias, user, correlation: correlation.clone() });
    let agent = signing_up::sign_up(unit, rules, &SigningUp { vouched, ..wanted.clone() }).await?;
    let Some(address) = to_ask else { return Ok(Matched::Known(agent)) };
    signing_up::request_claim(unit, rules, agent.agent.id(), &Claiming::Typed(address)).await?;
    Ok(Matched::AwaitingLink(chain(unit, agent.agent.id()).await?))
}

/// The provider takes back its word. A subject that has no agent is no error.
pub async fn withdraw(unit: &Unit, issuer: &str, subject: &str, correlation: Personal) -> Result<()> {
    let Some(id) = unit.owner::<AgentId>(&Agent::alias(&alias(unit, issuer, subject)?)).await? else {
        return Ok(());
    };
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

async fn provision(unit: &Unit, asserted: &Asserted, email: &Email) -> Result<UserId> {
    let role = catalogue::tenant(unit).await?.sections.auth_md.new_user_role;
    let role = role.ok_or_else(|| Refusal::forbidden("this address has no account here"))?;
    let name = asserted.name.as_deref().map(str::trim).filter(|name| !name.is_empty());
    let newcomer =
        identities::Newcomer { email, name: name.unwrap_or(email.as_str()), tenant: unit.tenant(), role };
    let caller = unit.actor();
    let user =
        identities::provision(unit, &namespace(unit, &asserted.issuer), &asserted.subject, &newcomer).await?;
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
