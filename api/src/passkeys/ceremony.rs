//! A challenge between its issue and its answer. It waits in the vault, so any replica can take the answer.

use procura_domain::{ApprovalId, DateTime, Seconds, TenantId, UserId};
use procura_store::{Error, Unit};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use crate::web::{ApiError, Context, Reply};

const LIFETIME: Seconds = Seconds(300);

/// The one thing that an answer to a challenge is good for.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) enum Purpose {
    Add(UserId),
    SignIn,
    Approve { user: UserId, tenant: TenantId, approval: ApprovalId, verdict_digest: String },
}

#[derive(Serialize, Deserialize)]
struct Ceremony {
    purpose: Purpose,
    state: Value,
    expires_at: DateTime,
}

#[derive(Serialize)]
pub struct Challenge {
    ceremony: Uuid,
    /// For the browser's credentials API.
    options: Value,
}

#[derive(Deserialize)]
pub struct Answer {
    ceremony: Uuid,
    /// What the browser's credentials API returned, as JSON.
    credential: String,
}

impl Answer {
    pub(super) fn credential<T: DeserializeOwned>(&self) -> Reply<T> {
        serde_json::from_str(&self.credential)
            .map_err(|_| ApiError::invalid("credential is not a WebAuthn response in JSON"))
    }
}

pub(super) async fn open(
    context: &Context,
    purpose: Purpose,
    options: Value,
    state: Value,
) -> Reply<Challenge> {
    let (id, expires_at) = (Uuid::new_v4(), LIFETIME.after(context.now()));
    let stored = serde_json::to_vec(&Ceremony { purpose, state, expires_at }).map_err(Error::from)?;
    context.app.store.put_secret(&TenantId::instance(), &secret(id), &stored, Some(expires_at)).await?;
    Ok(Challenge { ceremony: id, options })
}

/// Returns the ceremony's state. Its challenge is spent even if the answer then proves wrong.
pub(super) async fn spend(unit: &Unit, answer: &Answer, purpose: &Purpose) -> Reply<Value> {
    let (unit, name) = (unit.instance(), secret(answer.ceremony));
    let stored = unit.store().secret(unit.tenant(), &name).await?.ok_or_else(spent)?;
    let ceremony: Ceremony = serde_json::from_slice(&stored).map_err(Error::from)?;
    unit.burn("passkey", &name, ceremony.expires_at);
    if ceremony.purpose == *purpose { Ok(ceremony.state) } else { Err(refused()) }
}

pub(super) fn explain_replay(error: ApiError) -> ApiError {
    if error.code == ApiError::from(Error::Replayed).code { spent() } else { error }
}

/// One answer for an unknown account, an unknown passkey and a wrong signature.
pub(super) fn refused() -> ApiError {
    ApiError::forbidden("passkey_refused", "the passkey was not accepted")
}

fn spent() -> ApiError {
    refused().saying("this passkey prompt has expired or been answered already; try again")
}

fn secret(id: Uuid) -> String {
    format!("ceremony/{id}")
}
