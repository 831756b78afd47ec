//! Identities that other parties vouch for. An account is found by issuer and subject, never by its address.

use procura_domain::{
    AuthMethod, Email, IdentityId, Refusal, Role, TenantId, User, UserCommand, UserId, id_from_hash,
};
use procura_store::{Result, Unit};

use super::accounts;

const MAX_ISSUER_BYTES: usize = 2048;
const MAX_SUBJECT_BYTES: usize = 255;

/// The account to make for an identity. The caller must know that the address is verified.
pub struct Newcomer<'a> {
    pub email: &'a Email,
    pub name: &'a str,
    pub tenant: &'a TenantId,
    pub role: Role,
}

/// The user whom this identity is linked to, disabled or not.
pub async fn find(unit: &Unit, issuer: &str, subject: &str) -> Result<Option<UserId>> {
    let (unit, id) = (unit.instance(), id_of(unit, issuer, subject)?);
    let Some(user) = unit.owner::<UserId>(&User::identity_key(&id)).await? else { return Ok(None) };
    // Reading the account makes the unit start again if the identity is unlinked meanwhile.
    Ok(unit.state::<User>(&user).await?.identities.contains_key(&id).then_some(user))
}

/// The caller must have proof of both the account and the identity. Linking it again changes nothing.
pub async fn link(unit: &Unit, user: &UserId, issuer: &str, subject: &str) -> Result<IdentityId> {
    if find(unit, issuer, subject).await?.is_some_and(|holder| holder != *user) {
        return Err(Refusal::conflict("this identity is already linked to another account").into());
    }
    let id = id_of(unit, issuer, subject)?;
    let command = UserCommand::LinkIdentity { id: id.clone(), issuer: issuer.to_owned(), at: unit.now() };
    unit.instance().execute::<User>(user, command).await?;
    Ok(id)
}

/// Its kept tokens go with it.
pub async fn unlink(unit: &Unit, user: &UserId, id: &IdentityId) -> Result<()> {
    let unit = unit.instance();
    unit.execute::<User>(user, UserCommand::UnlinkIdentity(id.clone())).await?;
    unit.set_secret(&tokens_secret(user, id), None, None)
}

/// Makes an account with this identity and one membership, and acts as it from here on.
/// An address that already has an account is refused.
pub async fn provision(unit: &Unit, issuer: &str, subject: &str, newcomer: &Newcomer<'_>) -> Result<UserId> {
    let Newcomer { email, name, tenant, role } = newcomer;
    let user =
        accounts::create_member(&unit.within(tenant), email, name, *role, AuthMethod::IdentityProvider)
            .await?;
    link(unit, &user, issuer, subject).await?;
    Ok(user)
}

/// For after a passkey or an identity is removed. Only identities from `issuers` can be signed in with.
pub async fn require_way_in(unit: &Unit, user: &UserId, issuers: &[&str]) -> Result<()> {
    let user = unit.instance().state::<User>(user).await?;
    let has_identity = issuers.iter().any(|issuer| user.identity_at(issuer).is_some());
    if user.has_password || !user.passkeys.is_empty() || has_identity {
        return Ok(());
    }
    Err(Refusal::conflict("this is your last way to sign in; add a passkey or a password first").into())
}

/// The user's id in the name binds the ciphertext to them, and has their erasure delete it.
pub fn tokens_secret(user: &UserId, id: &IdentityId) -> String {
    format!("user/{user}/identity/{id}/tokens")
}

/// A subject is personal and often guessable, so only a keyed hash of it is kept.
fn id_of(unit: &Unit, issuer: &str, subject: &str) -> Result<IdentityId> {
    Refusal::unless((1..=MAX_ISSUER_BYTES).contains(&issuer.len()), "an issuer has 1 to 2048 bytes")?;
    Refusal::unless((1..=MAX_SUBJECT_BYTES).contains(&subject.len()), "a subject has 1 to 255 bytes")?;
    let hash = unit.store().master_key().keyed_hash("identity", &serde_json::to_vec(&[issuer, subject])?);
    Ok(id_from_hash(hash))
}
