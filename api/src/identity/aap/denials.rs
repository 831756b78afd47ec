//! Why a delegation or one of its calls was refused, in AAP's codes.

use axum::http::HeaderName;
use procura_commands::{aap_sessions, agents};
use procura_domain::{
    AapSession, AccessToken, Cause, Chain, DateTime, Delegation, Denial, Measure, Period, Seconds, Standing,
};
use procura_store::Unit;

use super::errors::{
    self, AUTO_REVOKED, BOUNDARY_VIOLATION, CONSENT_EXPIRED, CONSENT_SCOPE_EXCEEDED, DELEGATION_EXPIRED,
    DELEGATION_REVOKED, INVALID_TOKEN, USAGE_LIMIT_REACHED,
};
use crate::identity::VerifiedAgent;
use crate::web::{ApiError, Reply};

pub const MANUAL: &str = "manual_revoke";

pub async fn require_active(unit: &Unit, chain: &Chain) -> Reply<()> {
    ended(agents::standing(unit, chain).await?).map_or(Ok(()), Err)
}

/// A token is cut short to end with its delegation and its consent, and then registering again would not help.
pub async fn why_expired(unit: &Unit, token: &AccessToken) -> Reply<Option<ApiError>> {
    if token.restrictions.task.is_none() {
        return Ok(None);
    }
    let chain = agents::chain(unit, &token.agent_id).await?;
    let Some(id) = aap_sessions::id_of(&chain, token) else { return Ok(None) };
    let session = unit.state::<AapSession>(id).await?;
    // A token's life is whole seconds, so it may end just before its consent.
    let has_lapsed =
        session.consent.as_ref().is_some_and(|consent| consent.ends_at <= Seconds(1).after(unit.now()));
    let lapsed =
        has_lapsed.then(|| CONSENT_EXPIRED.because("the receipt, or its execution window, has ended"));
    Ok(ended(agents::standing(unit, &chain).await?).or(lapsed))
}

/// For a door's `error`, which is left alone unless the caller is a delegation.
pub fn reword(error: ApiError, reason: &Denial, agent: &VerifiedAgent, at: DateTime) -> ApiError {
    let Some(delegation) = agent.chain.agent.delegation() else { return error };
    match reason {
        Denial::OutsideCredential => of_call(error, reason, delegation)
            .with("scope_expansion", agent.chain.tenant.sections.aap.scope_expansion),
        _ if reason.is_about_the_call() => of_call(error, reason, delegation),
        // Only the chain knows whether a revocation was its user's end.
        _ => ended(agent.chain.standing(Some(at), at))
            .unwrap_or_else(|| of_call(reason.clone().into(), reason, delegation)),
    }
}

pub fn of_call(error: ApiError, reason: &Denial, delegation: &Delegation) -> ApiError {
    match reason {
        Denial::AutoRevoked { cause } => because_of(*cause),
        Denial::HostRevoked => because_of(Cause::HostRevoked),
        Denial::CredentialEnded => {
            INVALID_TOKEN.because("the token has been revoked, or its session cancelled")
        }
        Denial::OutsideCredential => {
            CONSENT_SCOPE_EXCEEDED.because("the consent receipt does not cover this call")
        }
        Denial::ConstraintViolated { .. } | Denial::ArgumentsUnknown if delegation.account.is_some() => {
            BOUNDARY_VIOLATION.instead_of(error)
        }
        Denial::LimitExceeded { limit, .. } => limited(error, &limit.to_string()),
        Denial::AllowanceExceeded { allowance, .. } => match (allowance.measure, allowance.period) {
            (Measure::Requests, Period::Hour) => limited(error, "requests_per_hour"),
            (Measure::Writes, Period::Ever) => limited(error, "writes_per_session"),
            (Measure::EgressBytes, _) => limited(error, "max_data_egress_kb"),
            (measure, _) => limited(error, measure.as_str()),
        },
        _ => errors::translate(error),
    }
}

pub fn revoked(error: ApiError, reason: &str) -> ApiError {
    error.header(HeaderName::from_static("x-agent-revoke-reason"), reason).with("revoke_reason", reason)
}

fn ended(standing: Standing) -> Option<ApiError> {
    match standing {
        Standing::Expired(_) | Standing::Revoked(Cause::AbsoluteLifetime) => {
            Some(DELEGATION_EXPIRED.because("the delegation has expired"))
        }
        Standing::Revoked(cause) => Some(because_of(cause)),
        _ => standing.require_active().err().map(|denial| errors::translate(denial.into())),
    }
}

fn because_of(cause: Cause) -> ApiError {
    match cause.aap_trigger() {
        Some(trigger) => {
            revoked(AUTO_REVOKED.because(format!("the delegation has revoked itself: {cause}")), trigger)
        }
        None => {
            revoked(DELEGATION_REVOKED.because(format!("the delegation has been revoked: {cause}")), MANUAL)
        }
    }
}

fn limited(error: ApiError, limit: &str) -> ApiError {
    let error =
        error.header(HeaderName::from_static("x-agent-limit-reason"), limit).with("limit_reason", limit);
    USAGE_LIMIT_REACHED.instead_of(error)
}
