//! Issuing, finding and ending bearer secrets of every kind.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_domain::{
    AgentId, CapabilityName, Cause, Credential, CredentialCommand, CredentialId, CredentialKind, DateTime,
    HeldCredential, Issue, Membership, MembershipCommand, Permission, Personal, PrincipalId, Reach, Refusal,
    Role, ServiceId,
};
use procura_store::{Result, Unit};

use super::{Caller, Token, members};
use crate::agents::{self, sponsor_state};
use crate::{Rules, new_id};

pub struct NewKey {
    pub name: String,
    pub holder: Holder,
    pub permissions: Option<BTreeSet<Permission>>,
    pub expires_at: Option<DateTime>,
}

pub enum Holder {
    Service(Role),
    Agent { id: AgentId, capabilities: Option<BTreeSet<CapabilityName>> },
}

/// A service token or an agent's API key. Only a person makes one, and it ends with them.
pub async fn create_key(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    key: &NewKey,
) -> Result<(Arc<Credential>, Token)> {
    let sponsor = sponsor_state(unit, caller.person()?).await?.sponsor();
    for permission in key.permissions.iter().flatten() {
        caller.authority.require(*permission, Reach::Own)?;
    }
    let (kind, holder, capabilities) = match &key.holder {
        Holder::Service(role) => {
            let service = PrincipalId::from(&new_id::<ServiceId>());
            members::assign(unit, rules, caller, &service, *role).await?;
            (CredentialKind::ServiceToken, service, None)
        }
        Holder::Agent { id, capabilities } => {
            let chain = agents::chain(unit, id).await?;
            agents::standing(unit, &chain).await?.require_active()?;
            chain.tenant.require_known(capabilities.iter().flatten())?;
            members::assign(unit, rules, caller, &id.into(), Role::Agent).await?;
            (CredentialKind::AgentKey, id.into(), capabilities.clone())
        }
    };
    let details = Issue {
        kind,
        holder: Some(holder),
        sponsor: Some(sponsor),
        permissions: key.permissions.clone(),
        capabilities,
        expires_at: key.expires_at,
        ..Issue::default()
    };
    issue(unit, details, Personal::named(Some(&key.name))).await
}

/// Fills in the id and the time.
pub(crate) async fn issue(
    unit: &Unit,
    details: Issue,
    personal: Personal,
) -> Result<(Arc<Credential>, Token)> {
    let token = Token::generate(details.kind, unit.tenant());
    let command = CredentialCommand::Issue(Box::new(Issue { id: token.id(), at: unit.now(), ..details }));
    Ok((unit.execute_with::<Credential>(&token.id(), command, personal).await?, token))
}

/// A credential of the unit's tenant, live or not.
pub async fn held(unit: &Unit, id: &CredentialId) -> Result<HeldCredential> {
    let mut held = held_alone(unit, id).await?;
    for parent in held.credential.restrictions.parents.clone() {
        if !held_alone(unit, &parent).await?.is_live(unit.now()) {
            Arc::make_mut(&mut held.credential).has_ended = true;
        }
    }
    Ok(held)
}

async fn held_alone(unit: &Unit, id: &CredentialId) -> Result<HeldCredential> {
    let credential = unit.state::<Credential>(id).await?;
    let sponsor = match &credential.issue.sponsor {
        Some(sponsor) => Some(sponsor_state(unit, &sponsor.user_id).await?),
        None => None,
    };
    Ok(HeldCredential { credential, sponsor })
}

/// The token's credential, in whichever tenant issued it.
pub async fn live(unit: &Unit, token: &Token) -> Result<Arc<Credential>> {
    let held = held(&unit.within(&token.tenant()), &token.id()).await?;
    if held.is_live(unit.now()) { Ok(held.credential) } else { Err(Refusal::Unauthenticated.into()) }
}

pub async fn revoke(unit: &Unit, id: &CredentialId, cause: Cause) -> Result<Arc<Credential>> {
    end(unit, id, CredentialCommand::Revoke(cause)).await
}

pub(crate) async fn revoke_all(
    unit: &Unit,
    kind: CredentialKind,
    holder: Option<&PrincipalId>,
    cause: Cause,
) -> Result<()> {
    for id in unit.owners::<CredentialId>(&Credential::held_by(kind, holder), u32::MAX).await? {
        revoke(unit, &id, cause).await?;
    }
    Ok(())
}

/// Records the end of a credential that has expired, or whose user has gone.
pub async fn settle(unit: &Unit, id: &CredentialId) -> Result<()> {
    let expire = CredentialCommand::Expire { now: unit.now() };
    end(unit, id, held(unit, id).await?.withdrawal().map_or(expire, CredentialCommand::Revoke))
        .await
        .map(drop)
}

/// A service is nothing but its token, so its membership ends with it.
async fn end(unit: &Unit, id: &CredentialId, command: CredentialCommand) -> Result<Arc<Credential>> {
    // With its agent every key ends anyway, and a derived key expires no later than its parent.
    let passed_on = match command {
        CredentialCommand::Revoke(cause) if cause != Cause::AgentEnded => Some(cause),
        _ => None,
    };
    let credential = unit.execute::<Credential>(id, command).await?;
    if let Some(cause) = passed_on.filter(|_| credential.issue.kind == CredentialKind::AgentKey) {
        revoke_derived(unit, &credential.issue, cause).await?;
    }
    if let Issue { kind: CredentialKind::ServiceToken, holder: Some(service), .. } = &credential.issue
        && credential.has_ended
        && unit.find::<Membership>(service).await?.is_some()
    {
        unit.execute::<Membership>(service, MembershipCommand::Remove).await?;
    }
    Ok(credential)
}

/// They are refused from their parent's end on; this writes it down.
async fn revoke_derived(unit: &Unit, parent: &Issue, cause: Cause) -> Result<()> {
    let siblings = Credential::held_by(parent.kind, parent.holder.as_ref());
    for id in unit.owners::<CredentialId>(&siblings, u32::MAX).await? {
        if unit.state::<Credential>(&id).await?.restrictions.parents.contains(&parent.id) {
            unit.execute::<Credential>(&id, CredentialCommand::Revoke(cause)).await?;
        }
    }
    Ok(())
}
