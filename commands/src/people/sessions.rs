//! Signing in and out. Each session is one signed-in device.

use std::sync::Arc;

use procura_domain::{
    AuthMethod, Cause, Credential, CredentialId, CredentialKind, Email, Issue, Personal, Refusal, Seconds,
    TenantId, Thing, User, UserId,
};
use procura_store::{Error, Origin, Result, Store, Unit};

use super::{PasswordHash, Token, accounts, credentials};
use crate::agents::sponsor_state;

pub const LIFETIME: Seconds = Seconds(14 * Seconds::DAY.0);

/// A wrong address, a wrong password and a disabled account are refused alike, and in the same time.
pub async fn sign_in(
    store: &Store,
    origin: &Origin,
    email: &str,
    password: &str,
    device: Option<&str>,
) -> Result<Token> {
    let instance = TenantId::instance();
    let find = async |unit: Unit| {
        let Ok(email) = email.parse::<Email>() else { return Ok(None) };
        let Some(user) = accounts::find_by_email(&unit, &email).await? else { return Ok(None) };
        unit.state::<User>(&user).await?;
        Ok::<_, Error>(Some((user, unit.guard())))
    };
    let (user, guard) = store.read(&instance, find).await?.unzip();
    let stored = match &user {
        Some(user) => store.secret(&instance, &accounts::password_secret(user)).await?.map(PasswordHash),
        None => None,
    };
    let is_right = PasswordHash::verify(stored, password).await?;
    let user = user.filter(|_| is_right).ok_or(Refusal::Unauthenticated)?;
    // The guard fails this if the password changed while it was being checked.
    let origin = Origin { guard: guard.unwrap_or_default(), ..origin.clone() };
    store
        .transact(&instance, &origin, async |unit| start(&unit, &user, AuthMethod::Password, device).await)
        .await
}

/// For a user who has just proved who they are. `device` is their browser's `User-Agent`.
pub async fn start(unit: &Unit, user: &UserId, method: AuthMethod, device: Option<&str>) -> Result<Token> {
    let unit = unit.instance();
    let state = sponsor_state(&unit, user).await?;
    if !state.user.is_active() {
        return Err(Refusal::Unauthenticated.into());
    }
    accounts::act_as(&unit, user, method);
    let details = Issue {
        kind: CredentialKind::Session,
        holder: Some(user.into()),
        sponsor: Some(state.sponsor()),
        method: Some(method),
        expires_at: Some(LIFETIME.after(unit.now())),
        ..Issue::default()
    };
    let user_agent = device.map(|text| text.chars().take(300).collect());
    Ok(credentials::issue(&unit, details, Personal { user_agent, ..Personal::default() }).await?.1)
}

/// Newest first.
pub async fn list(unit: &Unit, user: &UserId) -> Result<Vec<Arc<Credential>>> {
    let (unit, mut sessions) = (unit.instance(), Vec::new());
    let prefix = Credential::held_by(CredentialKind::Session, Some(&user.into()));
    for id in unit.owners::<CredentialId>(&prefix, 1000).await? {
        let held = credentials::held(&unit, &id).await?;
        sessions.extend(held.is_live(unit.now()).then_some(held.credential));
    }
    sessions.sort_by_key(|session| std::cmp::Reverse(session.issue.at));
    Ok(sessions)
}

pub async fn end(unit: &Unit, user: &UserId, id: &CredentialId) -> Result<()> {
    let unit = unit.instance();
    let issue = &unit.state::<Credential>(id).await?.issue;
    if issue.kind != CredentialKind::Session || issue.holder != Some(user.into()) {
        return Err(Refusal::NotFound(Thing::Key).into());
    }
    credentials::revoke(&unit, id, Cause::Requested).await.map(drop)
}

/// Unlike a session that a new one replaces, this also ends the backchannel requests that wait for the user.
pub async fn sign_out(unit: &Unit, user: &UserId, id: &CredentialId) -> Result<()> {
    end(unit, user, id).await?;
    unit.instance().execute::<User>(user, procura_domain::UserCommand::SignOut).await.map(drop)
}
