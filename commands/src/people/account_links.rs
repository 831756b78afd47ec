//! The one-time secrets that open or recover an account: bootstrap links, setup links and recovery keys.

use procura_domain::{
    AuthMethod, Cause, CredentialKind, Email, Issue, Membership, MembershipCommand, Personal, PrincipalId,
    Refusal, Role, Seconds, TenantId, Thing, User, UserCommand, UserId,
};
use procura_store::{Result, Unit};

use super::accounts::{act_as, add, remove_other_ways_in, set_password};
use super::{Caller, PasswordHash, Token, credentials};
use crate::agents::sponsor_state;
use crate::{new_id, require};

const BOOTSTRAP_LIFETIME: Seconds = Seconds(15 * 60);
const SETUP_LIFETIME: Seconds = Seconds(3 * Seconds::DAY.0);

/// A link that creates an instance admin. It takes the place of any earlier one.
pub async fn issue_bootstrap_link(unit: &Unit) -> Result<Token> {
    issue_single(unit, CredentialKind::BootstrapLink, None, Some(BOOTSTRAP_LIFETIME)).await
}

/// A link with which a user chooses their password. It works only while its issuer is an instance admin.
pub async fn issue_setup_link(unit: &Unit, user: &UserId, issuer: &UserId) -> Result<Token> {
    Refusal::unless(*user != UserId::local(), "the local admin cannot sign in")?;
    issue_single(unit, CredentialKind::SetupLink, Some((user, issuer)), Some(SETUP_LIFETIME)).await
}

pub async fn issue_recovery_key(unit: &Unit, user: &UserId) -> Result<Token> {
    issue_single(unit, CredentialKind::RecoveryKey, Some((user, user)), None).await
}

/// Spends a bootstrap link. The new admin also owns the default tenant.
pub async fn bootstrap(
    unit: &Unit,
    link: &Token,
    email: &Email,
    name: &str,
    password: &PasswordHash,
) -> Result<UserId> {
    let id = new_id::<UserId>();
    act_as(unit, &id, AuthMethod::OneTimeLink);
    spend(unit, link, CredentialKind::BootstrapLink).await?;
    add(unit, &id, email, name).await?;
    set_password(unit, &id, password).await?;
    make_admin(unit, &id).await?;
    Ok(id)
}

/// Spends a bootstrap link on someone who has an account already, as from a company's sign-in.
pub async fn bootstrap_existing(unit: &Unit, link: &Token, caller: &Caller) -> Result<UserId> {
    let user = caller.require_strongest(unit).await?;
    spend(unit, link, CredentialKind::BootstrapLink).await?;
    make_admin(unit, user).await?;
    Ok(user.clone())
}

async fn make_admin(unit: &Unit, user: &UserId) -> Result<()> {
    unit.instance().execute::<User>(user, UserCommand::SetInstanceAdmin(true)).await?;
    let command = MembershipCommand::SetRole { principal: user.into(), role: Role::Owner };
    unit.within(&TenantId::main()).execute::<Membership>(&user.into(), command).await.map(drop)
}

/// Spends a setup link or a recovery key on a new password.
pub async fn redeem(
    unit: &Unit,
    token: &Token,
    kind: CredentialKind,
    password: &PasswordHash,
) -> Result<(UserId, AuthMethod)> {
    let issue = &credentials::live(unit, token).await?.issue;
    let user = issue.holder.as_ref().and_then(PrincipalId::user).ok_or(Refusal::Unauthenticated)?;
    if let Some(issuer) = issue.sponsor.as_ref().filter(|sponsor| sponsor.user_id != user)
        && !unit.instance().state::<User>(&issuer.user_id).await?.is_instance_admin
    {
        return Err(Refusal::Unauthenticated.into());
    }
    let method =
        if kind == CredentialKind::RecoveryKey { AuthMethod::RecoveryKey } else { AuthMethod::OneTimeLink };
    act_as(unit, &user, method);
    spend(unit, token, kind).await?;
    set_password(unit, &user, password).await?;
    // Whoever needs these may have lost their passkeys too, or lost them to someone else.
    remove_other_ways_in(unit, &user).await?;
    Ok((user, method))
}

async fn issue_single(
    unit: &Unit,
    kind: CredentialKind,
    holder_and_issuer: Option<(&UserId, &UserId)>,
    lifetime: Option<Seconds>,
) -> Result<Token> {
    let (unit, holder) = (unit.instance(), holder_and_issuer.map(|(user, _)| user.into()));
    let sponsor = match holder_and_issuer {
        Some((user, issuer)) => {
            Refusal::unless(
                require::<User>(&unit, user, Thing::User).await?.is_active(),
                "this user is disabled",
            )?;
            Some(sponsor_state(&unit, issuer).await?.sponsor())
        }
        None => None,
    };
    credentials::revoke_all(&unit, kind, holder.as_ref(), Cause::Replaced).await?;
    let expires_at = lifetime.map(|lifetime| lifetime.after(unit.now()));
    let details = Issue { kind, holder, sponsor, expires_at, ..Issue::default() };
    Ok(credentials::issue(&unit, details, Personal::default()).await?.1)
}

async fn spend(unit: &Unit, token: &Token, kind: CredentialKind) -> Result<()> {
    if credentials::live(unit, token).await?.issue.kind != kind {
        return Err(Refusal::Unauthenticated.into());
    }
    credentials::revoke(&unit.instance(), &token.id(), Cause::Used).await.map(drop)
}
