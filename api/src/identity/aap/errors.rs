//! AAP's catalogue of errors, and every other error in its envelope.

use std::borrow::Cow;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use crate::web::{ApiError, Arrival};

#[derive(Clone, Copy)]
pub struct Code {
    status: StatusCode,
    name: &'static str,
    hint: &'static str,
}

macro_rules! catalogue {
    ($($code:ident = $status:ident $name:literal $hint:literal,)+) => {
        $(pub const $code: Code = Code { status: StatusCode::$status, name: $name, hint: $hint };)+
        const CATALOGUE: &[Code] = &[$($code),+];
    };
}

catalogue! {
    OPERATOR_JWT_INVALID = UNAUTHORIZED "operator_jwt_invalid" "Sign it again, with a key from your JWKS.",
    OPERATOR_JWT_EXPIRED = UNAUTHORIZED "operator_jwt_expired" "Sign a new operator JWT.",
    OPERATOR_NOT_FOUND = UNAUTHORIZED "operator_not_found" "Publish /.well-known/agent-identity.json and its keys.",
    OPERATOR_SUSPENDED = FORBIDDEN "operator_suspended" "Do not retry; ask your provider or this service.",
    DELEGATION_NOT_FOUND = UNAUTHORIZED "delegation_not_found" "Ask for a delegation at the delegate endpoint.",
    DELEGATION_EXPIRED = UNAUTHORIZED "delegation_expired" "Ask for a new delegation at the delegate endpoint.",
    DELEGATION_REVOKED = UNAUTHORIZED "delegation_revoked" "Tell your user, and do not retry.",
    DELEGATION_MISMATCH = UNAUTHORIZED "delegation_mismatch" "Check that you have not mixed up two delegations.",
    CONSENT_EXPIRED = UNAUTHORIZED "consent_expired" "Ask your user for consent again.",
    CONSENT_SCOPE_EXCEEDED = FORBIDDEN "consent_scope_exceeded" "Get wider consent, or give the task up.",
    CONSENT_SERVICE_MISMATCH = FORBIDDEN "consent_service_mismatch" "Address the receipt to the manifest's service.",
    SCOPE_NOT_GRANTED = FORBIDDEN "scope_not_granted" "Ask for a delegation that allows this.",
    DPOP_MISSING = UNAUTHORIZED "dpop_missing" "Send a proof in the DPoP header.",
    DPOP_INVALID = UNAUTHORIZED "dpop_invalid" "Make a new proof for this very request.",
    DPOP_REPLAYED = UNAUTHORIZED "dpop_replayed" "Give each proof a new jti.",
    MODE_NOT_SUPPORTED = BAD_REQUEST "mode_not_supported" "Register each of the manifest's modes that you need before the first call.",
    MODE_MISSING = BAD_REQUEST "mode_missing" "Declare user_delegated or service_account.",
    BOUNDARY_VIOLATION = FORBIDDEN "boundary_violation" "Keep to the granted resources, or ask an admin for more.",
    USAGE_LIMIT_REACHED = TOO_MANY_REQUESTS "usage_limit_reached" "Wait for Retry-After; without one, get a new receipt.",
    AUTO_REVOKED = UNAUTHORIZED "auto_revoked" "Tell your user the reason in X-Agent-Revoke-Reason.",
    SPEC_VERSION_UNSUPPORTED = BAD_REQUEST "spec_version_unsupported" "Send a version from Aap-Version-Accepted.",
    DRY_RUN_UNSUPPORTED = BAD_REQUEST "dry_run_unsupported" "Make the dry run at the gateway.",
    IRREVERSIBLE_REQUIRES_CONFIRM = FORBIDDEN "irreversible_requires_confirm" "Ask your user, then send X-Agent-Confirm: true.",
    // The rest are ours: the specification has no code for these.
    CONSENT_INVALID = UNAUTHORIZED "consent_invalid" "Sign a receipt with every required claim.",
    CONSENT_REQUIRED = UNAUTHORIZED "consent_required" "Get your user's consent, and send its receipt.",
    DELEGATION_SUSPENDED = FORBIDDEN "delegation_suspended" "An admin of this service can resume it.",
    INVALID_TOKEN = UNAUTHORIZED "invalid_token" "Register for an access token.",
    ACCESS_DENIED = FORBIDDEN "access_denied" "Do not retry.",
}

impl Code {
    pub fn because(self, message: impl Into<Cow<'static, str>>) -> ApiError {
        ApiError::new(self.status, self.name, message)
    }

    pub fn instead_of(self, error: ApiError) -> ApiError {
        error.recoded(self.status, self.name)
    }
}

/// The core's codes as AAP has them. The description keeps the real cause.
pub fn translate(error: ApiError) -> ApiError {
    let code = match error.code {
        _ if error.is_replay() => DPOP_REPLAYED,
        "invalid_dpop_proof" | "use_dpop_nonce" => DPOP_INVALID,
        "invalid_jwt" | "authentication_required" => INVALID_TOKEN,
        "agent_not_found" | "agent_pending" | "agent_rejected" | "agent_claimed" => DELEGATION_NOT_FOUND,
        "agent_expired" | "absolute_lifetime_exceeded" => DELEGATION_EXPIRED,
        "agent_revoked" => DELEGATION_REVOKED,
        "agent_suspended" => DELEGATION_SUSPENDED,
        "host_revoked" | "host_rejected" => OPERATOR_SUSPENDED,
        "unsupported_mode" => MODE_NOT_SUPPORTED,
        "capability_not_found" | "capability_not_granted" | "constraint_violated" => SCOPE_NOT_GRANTED,
        "limit_exceeded" | "rate_limited" => USAGE_LIMIT_REACHED,
        "missing_permission" | "tenant_stopped" => ACCESS_DENIED,
        "invalid_scope" => return error.recoded(StatusCode::BAD_REQUEST, "invalid_request"),
        _ => return error,
    };
    code.instead_of(error)
}

pub fn envelope(error: ApiError, request_id: &str) -> ApiError {
    let description = error.message.clone();
    let error = error.with("error_description", description).with("request_id", request_id);
    match CATALOGUE.iter().find(|code| code.name == error.code) {
        Some(code) => error.with("hint", code.hint),
        None => error,
    }
}

pub fn shape(error: ApiError, arrival: &Arrival) -> Response {
    envelope(translate(error), &arrival.request_id).into_response()
}
