//! Passkeys: adding one, signing in with one, and proving presence with one. The user is always verified.

mod ceremony;
mod stored;

use procura_commands::people::{Token, accounts, sessions};
use procura_domain::{Addresses, ApprovalId, AuthMethod, Personal, Refusal, TenantId, UserId, is_loopback};
use procura_store::{Error, Unit};
use serde_json::{Value, json};
use url::Url;
use uuid::Uuid;
use webauthn_rs::prelude::{PublicKeyCredential, Webauthn, WebauthnBuilder, WebauthnError};

pub use self::ceremony::{Answer, Challenge};
use self::ceremony::{Purpose, refused};
pub use self::stored::{Stored, list};
use crate::management::me;
use crate::web::{ApiError, Context, Manager, Reply};

/// Where in a serialised authentication the library keeps its challenge.
const CHALLENGE: &str = "/ast/challenge";

/// An approval with the exact verdict that a passkey is to sign for.
pub struct Consent<'a> {
    pub approval: &'a ApprovalId,
    pub verdict_digest: String,
}

/// The console's origin. A passkey belongs to a host name, so the loopback address goes by `localhost`.
pub fn origin(addresses: &Addresses) -> Url {
    let mut url = addresses.url().clone();
    if is_loopback(&url) && matches!(url.host_str(), Some("127.0.0.1" | "[::1]")) {
        let _ = url.set_host(Some("localhost"));
    }
    url
}

pub async fn begin_adding(manager: &Manager) -> Reply<Challenge> {
    let user = manager.run(async |unit| Ok(manager.caller.require_strongest(&unit).await?.clone())).await?;
    let known = list(manager, &user).await?.iter().map(|stored| stored.passkey.cred_id().clone()).collect();
    let profile = me::me(manager.clone()).await?.0;
    let account = profile.email.as_ref().map_or(user.as_str(), |email| email.as_str());
    let (handle, name) = (handle_of(&user)?, profile.name.as_deref().unwrap_or(account));
    let (mut options, state) =
        library(manager)?.start_passkey_registration(handle, account, name, Some(known)).map_err(rejected)?;
    // Signing in names no account, so the authenticator must be able to find the passkey by itself.
    if let Some(selection) = &mut options.public_key.authenticator_selection {
        (selection.resident_key, selection.require_resident_key) = (None, true);
    }
    ceremony::open(manager, Purpose::Add(user.clone()), json!(options.public_key), json!(state)).await
}

pub async fn add(manager: &Manager, name: &str, answer: &Answer) -> Reply<()> {
    Personal::named(Some(name)).validate()?;
    let adding = manager.run(async |unit| {
        let user = manager.caller.require_strongest(&unit).await?;
        let state = ceremony::spend(&unit, answer, &Purpose::Add(user.clone())).await?;
        let state = serde_json::from_value(state).map_err(Error::from)?;
        let passkey =
            library(manager)?.finish_passkey_registration(&answer.credential()?, &state).map_err(rejected)?;
        let stored = Stored { name: name.to_owned(), added_at: unit.now(), last_used_at: None, passkey };
        Ok(accounts::add_passkey(&unit, user, &stored.id(), &stored.to_bytes()?).await?)
    });
    adding.await.map_err(ceremony::explain_replay)
}

/// The challenge is the same for everyone, so it shows nothing about who has an account.
pub async fn begin_sign_in(context: &Context) -> Reply<Challenge> {
    context.admit_anonymous()?;
    begin_assertion(context, Purpose::SignIn, Vec::new()).await
}

pub async fn sign_in(context: &Context, answer: &Answer, device: Option<&str>) -> Reply<Token> {
    context.admit_anonymous()?;
    let credential: PublicKeyCredential = answer.credential()?;
    let handle = credential.get_user_unique_id().and_then(|bytes| <[u8; 16]>::try_from(bytes).ok());
    let user = UserId::from(handle.ok_or_else(refused)?);
    let signing_in = context.run(async |unit| {
        verify(context, &unit, &user, answer, &Purpose::SignIn).await?;
        Ok(sessions::start(&unit, &user, AuthMethod::Passkey, device).await?)
    });
    signing_in.await.map_err(ceremony::explain_replay)
}

pub async fn begin_consent(manager: &Manager, consent: &Consent<'_>) -> Reply<Challenge> {
    let user = manager.caller.person()?;
    let passkeys = list(manager, user).await?;
    Refusal::unless(!passkeys.is_empty(), "your account has no passkey; add one on your account page")?;
    begin_assertion(manager, consent.by(user, &manager.tenant), passkeys).await
}

/// Succeeds only for a challenge that was issued to this caller, for this approval and this verdict.
pub async fn verify_consent(manager: &Manager, consent: &Consent<'_>, answer: &Answer) -> Reply<()> {
    let user = manager.caller.person()?;
    let purpose = consent.by(user, &manager.tenant);
    let verifying = manager.run(async |unit| verify(manager, &unit, user, answer, &purpose).await);
    verifying.await.map_err(ceremony::explain_replay)
}

impl Consent<'_> {
    fn by(&self, user: &UserId, tenant: &TenantId) -> Purpose {
        Purpose::Approve {
            user: user.clone(),
            tenant: tenant.clone(),
            approval: self.approval.clone(),
            verdict_digest: self.verdict_digest.clone(),
        }
    }
}

async fn begin_assertion(context: &Context, purpose: Purpose, allowed: Vec<Stored>) -> Reply<Challenge> {
    let allowed: Vec<_> = allowed.into_iter().map(|stored| stored.passkey).collect();
    let (options, state) = library(context)?.start_passkey_authentication(&allowed).map_err(rejected)?;
    let challenge = json!(state).pointer_mut(CHALLENGE).map(Value::take).ok_or_else(refused)?;
    ceremony::open(context, purpose, json!(options.public_key), challenge).await
}

/// Checks the answer against the passkey as it is now: it may have been removed, or its counter may have
/// moved, since the challenge was issued.
async fn verify(
    context: &Context,
    unit: &Unit,
    user: &UserId,
    answer: &Answer,
    purpose: &Purpose,
) -> Reply<()> {
    let challenge = ceremony::spend(unit, answer, purpose).await?;
    let (library, credential) = (library(context)?, answer.credential::<PublicKeyCredential>()?);
    let mut stored =
        Stored::find(unit, user, &stored::id_of(&credential.raw_id)).await?.ok_or_else(refused)?;
    let (_, state) =
        library.start_passkey_authentication(std::slice::from_ref(&stored.passkey)).map_err(rejected)?;
    let mut state = json!(state);
    *state.pointer_mut(CHALLENGE).ok_or_else(refused)? = challenge;
    let state = serde_json::from_value(state).map_err(Error::from)?;
    let outcome = library.finish_passkey_authentication(&credential, &state).map_err(rejected)?;
    stored.passkey.update_credential(&outcome);
    stored.last_used_at = Some(unit.now());
    let secret = accounts::passkey_secret(user, &stored.id());
    Ok(unit.instance().set_secret(&secret, Some(&stored.to_bytes()?), None)?)
}

fn library(context: &Context) -> Reply<Webauthn> {
    let origin = origin(context.app.addresses());
    let builder = WebauthnBuilder::new(origin.domain().unwrap_or_default(), &origin);
    builder.and_then(|builder| builder.rp_name("Procura").build()).map_err(|_| {
        Refusal::conflict("passkeys need a host name in the server's public URL, not an IP address").into()
    })
}

/// The sixteen random bytes of the user's id, which the authenticator hands back at sign-in.
fn handle_of(user: &UserId) -> Reply<Uuid> {
    let digits = user.as_str().trim_start_matches("usr_");
    Uuid::try_parse(digits).map_err(|_| ApiError::invalid("this account cannot have a passkey"))
}

fn rejected(error: WebauthnError) -> ApiError {
    tracing::info!(%error, "a passkey was refused");
    refused()
}
