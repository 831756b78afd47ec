//! A backchannel request's parameters, and what is kept of them for its tokens.

use procura_domain::{CredentialId, Personal, Seconds, Tenant, UserId};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};

use super::intent::{Detail, Intent, invalid_details};
use crate::oauth::clients::KnownClient;
use crate::oauth::{Params, TokenRequest, asked_scopes, invalid_scope, refusal, resources};
use crate::web::{ApiError, Reply};

const USUAL_EXPIRY: Seconds = Seconds(300);

/// What only the tokens need of a request. It waits in the vault, out of the log, for as long as they can last.
#[derive(Clone, Serialize, Deserialize)]
pub struct Requested {
    pub user: UserId,
    pub intent: Intent,
    pub message: Option<String>,
    /// Set only if an assertion was verified.
    pub task_id: Option<String>,
    pub sign_outs: u32,
}

pub fn intent(tenant: &Tenant, known: &KnownClient, params: &Params) -> Reply<Intent> {
    params.require("scope")?;
    let intent = Intent {
        scopes: asked_scopes(tenant, known, params)?,
        details: Detail::all_in(params)?.unwrap_or_default(),
    };
    if !intent.scopes.contains("openid") {
        return Err(invalid_scope("scope must include openid"));
    }
    // Details must not be a way round the scopes that an admin held the client to.
    if known.host.is_vetted && !known.client.scopes.is_empty() {
        let allowed = tenant.capabilities_in(&known.client.scopes);
        let is_allowed = |detail: &&Detail| allowed.iter().any(|name| name.as_str() == detail.kind);
        if let Some(beyond) = intent.details.iter().find(|detail| !is_allowed(detail)) {
            return Err(invalid_details(format!("this client may not ask for {:.100}", beyond.kind)));
        }
    }
    Ok(intent)
}

pub fn binding_message(params: &Params) -> Reply<Option<String>> {
    let message = params.get("binding_message");
    let is_unfit =
        |text: &str| text.chars().count() > Personal::MAX_MESSAGE_CHARS || text.chars().any(char::is_control);
    if message.is_some_and(is_unfit) {
        return Err(refusal(
            "invalid_binding_message",
            "binding_message is at most 256 characters, on one line",
        ));
    }
    Ok(message.map(str::to_owned))
}

/// The client itself, unless it names a resource. Each audience has its own identifiers, so there is only one.
pub fn audience(request: &TokenRequest, tenant: &Tenant, known: &KnownClient) -> Reply<Vec<String>> {
    match request.params.all("resource").len() {
        0 => Ok(vec![known.client_id().to_owned()]),
        1 => resources::audience(request, tenant, &request.params),
        _ => Err(refusal("invalid_target", "name one resource, and exchange the token for the others")),
    }
}

pub fn expiry(tenant: &Tenant, params: &Params) -> Reply<Seconds> {
    let asked = match params.get("requested_expiry").map(str::parse) {
        None => USUAL_EXPIRY,
        Some(Ok(seconds @ 1..)) => Seconds(seconds),
        Some(_) => return Err(ApiError::invalid("requested_expiry is a number of seconds above 0")),
    };
    Ok(asked.min(tenant.settings.lifetimes.approval_seconds))
}

impl Requested {
    pub async fn of(unit: &Unit, ticket: &CredentialId) -> Reply<Option<Self>> {
        let stored = unit.store().secret(unit.tenant(), &vault_name(ticket)).await?;
        Ok(stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?)
    }

    /// A task id that is free text stays out of the log.
    pub fn file_under_its_task(&self, unit: &Unit) {
        if let Some(task) = self.task_id.as_deref().and_then(|id| id.parse().ok()) {
            unit.work_on(task);
        }
    }
}

pub fn vault_name(ticket: &CredentialId) -> String {
    format!("backchannel/{ticket}")
}
