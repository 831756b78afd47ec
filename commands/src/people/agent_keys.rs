//! API keys that an agent is handed at the end of a flow, rather than ones that an admin makes.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_domain::{
    CapabilityName, Chain, Credential, CredentialCommand, CredentialId, CredentialKind, DateTime, Issue,
    KeyLimits, Personal, PrincipalId, Refusal, Restrictions, SpendLimit,
};
use procura_store::{Result, Unit};

use super::{Token, credentials};
use crate::agents;

pub const MAX_KEYS_OF_AN_AGENT: u32 = 50;

#[derive(Clone, Debug, Default)]
pub struct KeyTerms {
    pub label: String,
    pub expires_at: Option<DateTime>,
    /// If set, it can use no capability outside these.
    pub capabilities: Option<BTreeSet<CapabilityName>>,
    pub restrictions: Restrictions,
}

/// It carries no permission, unless the agent is a member.
pub async fn issue(unit: &Unit, chain: &Chain, terms: KeyTerms) -> Result<(Arc<Credential>, Token)> {
    let token = Token::generate(CredentialKind::AgentKey, unit.tenant());
    Ok((issue_as(unit, chain, &token.id(), terms).await?, token))
}

/// For a key whose secret is made elsewhere.
pub async fn issue_as(
    unit: &Unit,
    chain: &Chain,
    id: &CredentialId,
    terms: KeyTerms,
) -> Result<Arc<Credential>> {
    agents::standing(unit, chain).await?.require_active()?;
    let (kind, holder) = (CredentialKind::AgentKey, PrincipalId::from(chain.agent.id()));
    let held =
        unit.owners::<CredentialId>(&Credential::held_by(kind, Some(&holder)), MAX_KEYS_OF_AN_AGENT).await?;
    if held.len() >= MAX_KEYS_OF_AN_AGENT as usize {
        return Err(Refusal::conflict("an agent has at most 50 keys; revoke one first").into());
    }
    let KeyTerms { label, expires_at, capabilities, restrictions } = terms;
    let issue = Issue {
        id: id.clone(),
        kind,
        holder: Some(holder),
        capabilities,
        // Its parent's permissions are capped by whoever made that, and nobody made this one.
        permissions: (!restrictions.parents.is_empty()).then(BTreeSet::new),
        at: unit.now(),
        expires_at,
        ..Issue::default()
    };
    unit.execute_with::<Credential>(
        id,
        CredentialCommand::Issue(Box::new(issue)),
        Personal::named(Some(&label)),
    )
    .await?;
    unit.execute::<Credential>(id, CredentialCommand::Restrict(Box::new(restrictions))).await
}

/// For a key that has just been made.
pub async fn limit(unit: &Unit, id: &CredentialId, limits: &KeyLimits) -> Result<Arc<Credential>> {
    unit.execute::<Credential>(id, CredentialCommand::Restrict(Box::new(limits.restrictions(id)?))).await
}

/// The terms of a key made from `parent`: never wider, and counted against the parent's limits too.
pub async fn derived_terms(unit: &Unit, parent: &CredentialId, wanted: KeyTerms) -> Result<KeyTerms> {
    let held = credentials::held(unit, parent).await?;
    if !held.is_live(unit.now()) {
        return Err(Refusal::Unauthenticated.into());
    }
    let (parent, issue) = (&held.credential, &held.credential.issue);
    let is_covered = wanted.capabilities.iter().flatten().all(|name| parent.covers(name));
    let inherited = SpendLimit::among(&parent.restrictions.allowances);
    let is_higher =
        |own: &SpendLimit| inherited.iter().any(|most| most.period == own.period && most.amount < own.amount);
    let spends_more = SpendLimit::among(&wanted.restrictions.allowances).iter().any(is_higher);
    Refusal::unless(is_covered && !spends_more, "a key cannot be wider than the one that it comes from")?;
    Ok(KeyTerms {
        label: wanted.label,
        expires_at: wanted.expires_at.into_iter().chain(issue.expires_at).min(),
        capabilities: wanted.capabilities.or_else(|| issue.capabilities.clone()),
        restrictions: parent.restrictions.derive(&issue.id, wanted.restrictions)?,
    })
}
