//! Users' accounts, which belong to the instance rather than to a tenant.

use std::sync::Arc;

use procura_domain::{
    Actor, ActorKind, AuthMethod, Cause, CredentialKind, Email, Membership, MembershipCommand, PasskeyId,
    Personal, Refusal, Role, TenantId, User, UserCommand, UserId,
};
use procura_store::{Result, Unit};

pub use super::account_links::*;
use super::{PasswordHash, Token, credentials, identities};
use crate::new_id;

pub struct NewAccount {
    pub email: Email,
    pub name: String,
    pub password: PasswordHash,
}

/// The implicit admin is a real user, so that what it approved outlasts a move to authenticated mode.
pub async fn ensure_local_admin(unit: &Unit) -> Result<()> {
    let (unit, id) = (unit.instance(), UserId::local());
    unit.execute_with::<User>(&id, UserCommand::Create(id.clone()), Personal::named(Some("Local admin")))
        .await?;
    unit.execute::<User>(&id, UserCommand::SetInstanceAdmin(true)).await.map(drop)
}

pub async fn is_bootstrap_pending(unit: &Unit) -> Result<bool> {
    Ok(unit.instance().owners::<UserId>(&User::admins(), 1).await?.is_empty())
}

/// Every passkey and every linked identity.
pub(crate) async fn remove_other_ways_in(unit: &Unit, user: &UserId) -> Result<()> {
    let account = unit.instance().state::<User>(user).await?;
    for passkey in account.passkeys.keys() {
        remove_passkey(unit, user, passkey).await?;
    }
    for identity in account.identities.keys() {
        identities::unlink(unit, user, identity).await?;
    }
    Ok(())
}

pub async fn create(unit: &Unit, email: &Email, name: &str, issuer: &UserId) -> Result<(Arc<User>, Token)> {
    let id = new_id::<UserId>();
    Ok((add(unit, &id, email, name).await?, issue_setup_link(unit, &id, issuer).await?))
}

/// Makes an account for an address that has been proved, as a member of the unit's tenant, and acts as it.
pub async fn create_member(
    unit: &Unit,
    email: &Email,
    name: &str,
    role: Role,
    proof: AuthMethod,
) -> Result<UserId> {
    let user = new_id::<UserId>();
    crate::catalogue::tenant(unit).await?;
    act_as(unit, &user, proof);
    add(unit, &user, email, &name.chars().take(Personal::MAX_NAME_CHARS).collect::<String>()).await?;
    // A role that was reserved for them stands.
    if unit.find::<Membership>(&(&user).into()).await?.is_none() {
        unit.execute::<Membership>(
            &(&user).into(),
            MembershipCommand::SetRole { principal: (&user).into(), role },
        )
        .await?;
    }
    Ok(user)
}

pub async fn find_by_email(unit: &Unit, email: &Email) -> Result<Option<UserId>> {
    unit.instance().owner(&email.key()).await
}

/// For giving something to an address: an account whose holder only typed it does not count.
pub async fn find_by_proved_email(unit: &Unit, email: &Email) -> Result<Option<UserId>> {
    let Some(user) = find_by_email(unit, email).await? else { return Ok(None) };
    Ok((!unit.instance().state::<User>(&user).await?.has_unproved_address).then_some(user))
}

/// None for a user who has only typed theirs.
pub async fn proved_address(unit: &Unit, user: &UserId) -> Result<Option<Email>> {
    if unit.instance().state::<User>(user).await?.has_unproved_address {
        return Ok(None);
    }
    Ok(unit.store().profile::<User>(&TenantId::instance(), user).await?.email)
}

/// Signs the user out everywhere.
pub async fn set_password(unit: &Unit, user: &UserId, password: &PasswordHash) -> Result<()> {
    let unit = unit.instance();
    unit.execute::<User>(user, UserCommand::SetPassword).await?;
    unit.set_secret(&password_secret(user), Some(&password.0), None)?;
    credentials::revoke_all(&unit, CredentialKind::SetupLink, Some(&user.into()), Cause::Replaced).await?;
    credentials::revoke_all(&unit, CredentialKind::Session, Some(&user.into()), Cause::Replaced).await
}

/// `stored` is whatever the WebAuthn library needs to verify this passkey later.
pub async fn add_passkey(unit: &Unit, user: &UserId, id: &PasskeyId, stored: &[u8]) -> Result<()> {
    let unit = unit.instance();
    unit.execute::<User>(user, UserCommand::AddPasskey { id: id.clone(), at: unit.now() }).await?;
    unit.set_secret(&passkey_secret(user, id), Some(stored), None)
}

pub async fn remove_passkey(unit: &Unit, user: &UserId, id: &PasskeyId) -> Result<()> {
    let unit = unit.instance();
    unit.execute::<User>(user, UserCommand::RemovePasskey(id.clone())).await?;
    unit.set_secret(&passkey_secret(user, id), None, None)
}

/// Disabling ends at once every session, key, host and agent of the user. Enabling revives none of them.
pub async fn set_disabled(unit: &Unit, user: &UserId, is_disabled: bool) -> Result<Arc<User>> {
    if is_disabled {
        require_another_admin(unit, user).await?;
        credentials::revoke_all(
            &unit.instance(),
            CredentialKind::SetupLink,
            Some(&user.into()),
            Cause::UserDisabled,
        )
        .await?;
    }
    unit.instance()
        .execute::<User>(user, if is_disabled { UserCommand::Disable } else { UserCommand::Enable })
        .await
}

pub async fn set_instance_admin(unit: &Unit, user: &UserId, is_admin: bool) -> Result<Arc<User>> {
    if !is_admin {
        require_another_admin(unit, user).await?;
    }
    unit.instance().execute::<User>(user, UserCommand::SetInstanceAdmin(is_admin)).await
}

pub fn password_secret(user: &UserId) -> String {
    format!("user/{user}/password")
}

pub fn passkey_secret(user: &UserId, passkey: &PasskeyId) -> String {
    format!("user/{user}/passkey/{passkey}")
}

pub(crate) fn act_as(unit: &Unit, user: &UserId, auth: AuthMethod) {
    unit.act_as(Actor { kind: ActorKind::User, id: user.to_string(), role: None, auth });
}

/// For an address that an admin vouches for, or that its owner has proved.
pub(crate) async fn add(unit: &Unit, id: &UserId, email: &Email, name: &str) -> Result<Arc<User>> {
    let user = open(unit, id, email, name).await?;
    crate::team::address_invites::take_reserved_roles(unit, id, email).await?;
    Ok(user)
}

pub(crate) async fn add_unproved(unit: &Unit, id: &UserId, email: &Email, name: &str) -> Result<Arc<User>> {
    open(unit, id, email, name).await?;
    unit.instance().execute::<User>(id, UserCommand::SetAddressProved(false)).await
}

async fn open(unit: &Unit, id: &UserId, email: &Email, name: &str) -> Result<Arc<User>> {
    if find_by_email(unit, email).await?.is_some() {
        return Err(Refusal::conflict("an account with this e-mail address already exists").into());
    }
    let profile = Personal { email: Some(email.clone()), ..Personal::named(Some(name)) };
    unit.instance().execute_with::<User>(id, UserCommand::Create(id.clone()), profile).await
}

/// The other admin is read by the unit, so two cannot remove each other at once.
async fn require_another_admin(unit: &Unit, leaving: &UserId) -> Result<()> {
    let unit = unit.instance();
    let admins = unit.owners::<UserId>(&User::admins(), 100).await?;
    let is_local_admin = unit.actor().auth == AuthMethod::Local;
    if is_local_admin && *leaving == UserId::local() {
        return Err(
            Refusal::conflict("the local admin cannot be removed while the server is in local mode").into()
        );
    }
    if is_local_admin || !admins.contains(leaving) {
        return Ok(());
    }
    for admin in admins.iter().filter(|admin| *admin != leaving) {
        let other = unit.state::<User>(admin).await?;
        if other.is_instance_admin && other.is_active() {
            return Ok(());
        }
    }
    Err(Refusal::conflict("the last instance admin cannot be removed; make someone else one first").into())
}
