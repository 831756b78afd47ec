//! The parameters with which a client asks for a key.

use std::collections::BTreeSet;

use procura_commands::agents::Applicant;
use procura_domain::{
    Client, DateTime, Details, HandOff, KeyLimits, Period, Personal, Seconds, SpendLimit, Tenant,
};
use serde::{Deserialize, Serialize};

use crate::oauth::{Params, refusal};
use crate::web::{ApiError, Reply};

pub(super) const LIMIT_TYPES: [(&str, Period); 3] =
    [("daily", Period::Day), ("weekly", Period::Week), ("monthly", Period::Month)];
/// They travel in the address of the consent page.
const MAX_ORIGINS_BYTES: usize = 2048;

#[derive(Clone, Serialize, Deserialize)]
pub struct KeyOrder {
    pub(super) label: String,
    pub(super) expires_at: Option<DateTime>,
    pub(super) limits: KeyLimits,
}

impl KeyOrder {
    /// None for an authorization request that is for tokens.
    pub fn of_client(
        params: &Params,
        tenant: &Tenant,
        client: &Client,
        now: DateTime,
    ) -> Reply<Option<Self>> {
        // Any of them counts, so that a limit is never dropped in silence.
        let names = ["key_label", "expires_at", "allowed_origins", "limit", "usage_limit_type"];
        if names.iter().all(|name| params.get(name).is_none()) {
            return Ok(None);
        }
        require_offered(tenant, client)?;
        if params.get("resource").is_some() {
            return Err(refusal("invalid_target", "a key cannot be addressed to a resource"));
        }
        Self::read(params, now).map(Some)
    }

    pub(super) fn read(params: &Params, now: DateTime) -> Reply<Self> {
        let label = params.require("key_label")?.trim();
        if !(1..=Personal::MAX_NAME_CHARS).contains(&label.chars().count()) {
            return Err(ApiError::invalid("key_label is 1 to 200 characters"));
        }
        let expires_at = params.get("expires_at").map(str::parse::<DateTime>).transpose();
        let expires_at =
            expires_at.map_err(|_| ApiError::invalid("expires_at is a time such as 2030-07-01T00:00:00Z"))?;
        if expires_at.is_some_and(|end| end <= now) {
            return Err(ApiError::invalid("expires_at is in the past"));
        }
        let limits = KeyLimits { allowed_origins: origins(params)?, spend_limit: spend_limit(params)? };
        limits.check()?;
        Ok(Self { label: label.to_owned(), expires_at, limits })
    }

    /// Makes the applicant an agent that is named after its key, and lasts as long, used or not.
    pub fn dedicate(&self, applicant: &mut Applicant, tenant: &Tenant, now: DateTime) {
        let latest = tenant.sections.oauth.authorization_seconds.after(now);
        let expires_at = self.expires_at.map_or(latest, |asked| asked.min(latest));
        let (admission, lifetime) =
            (&mut applicant.admission, Seconds::until(expires_at, now).max(Seconds(1)));
        let redirect_origin =
            admission.details.as_ref().and_then(Details::redirect_origin).map(str::to_owned);
        admission.details =
            Some(Details::HandOff(HandOff { redirect_origin, expires_at, limits: self.limits.clone() }));
        admission.lifetimes = admission.lifetimes.lasting(lifetime, lifetime);
        // A key can use capabilities and nothing else, so nobody is asked for more.
        admission.scopes = admission.scopes.those(|scope| !tenant.capabilities_of(scope).is_empty());
        applicant.personal = Personal::named(Some(&self.label));
    }
}

pub(super) fn require_offered(tenant: &Tenant, client: &Client) -> Reply<()> {
    if !tenant.offers_hand_off() {
        Err(ApiError::invalid("this tenant does not hand off keys; ask for tokens"))
    } else if client.requires_dpop {
        Err(refusal("unauthorized_client", "this client's tokens must be bound, and a key cannot be"))
    } else {
        Ok(())
    }
}

/// Separated by spaces, or a list in a JSON body.
fn origins(params: &Params) -> Reply<BTreeSet<String>> {
    let given = params.at_most("allowed_origins", MAX_ORIGINS_BYTES)?.unwrap_or_default();
    if given.starts_with('[') {
        serde_json::from_str(&given).map_err(|_| ApiError::invalid("allowed_origins is a list of origins"))
    } else {
        Ok(given.split_ascii_whitespace().map(str::to_owned).collect())
    }
}

fn spend_limit(params: &Params) -> Reply<Option<SpendLimit>> {
    let (amount, kind) = match (params.get("limit"), params.get("usage_limit_type")) {
        (None, None) => return Ok(None),
        (Some(amount), Some(kind)) => (amount, kind),
        _ => return Err(ApiError::invalid("give limit and usage_limit_type together")),
    };
    let period = LIMIT_TYPES.iter().find(|(name, _)| *name == kind).map(|(_, period)| *period);
    Ok(Some(SpendLimit {
        amount: amount.parse().map_err(|problem| ApiError::invalid(format!("limit: {problem}")))?,
        period: period.ok_or_else(|| ApiError::invalid("usage_limit_type is daily, weekly or monthly"))?,
    }))
}
