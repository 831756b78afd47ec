//! Errors are made under their current names, and renamed for the dialects that call them otherwise.

use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{IntoResponse, Response};

use crate::oauth::refusal;
use crate::web::{ApiError, Arrival};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// The May reference, and v1, which has the same names.
    Json,
    /// A JWT as the whole body.
    RawJwt,
}

impl Dialect {
    pub fn rename(self, error: ApiError) -> ApiError {
        let code = match (self, error.code) {
            _ if error.is_replay() => return current(error),
            (_, "expired") => "credential_expired",
            (_, "service_auth_not_enabled") => "verified_email_not_enabled",
            (_, "claimed_or_in_flight") => "previously_claimed",
            (Self::Json, "invalid_audience") => "audience_mismatch",
            (Self::Json, "invalid_issuer") => "issuer_not_enabled",
            (Self::RawJwt, "invalid_jwt") => "invalid_token",
            _ => return current(error),
        };
        let status = error.status;
        error.recoded(status, code)
    }
}

/// The core's codes that the current protocol has other names for.
pub fn current(error: ApiError) -> ApiError {
    match error.code {
        _ if error.is_replay() => {
            refusal("replay_detected", "this jti has been used before; mint a new token")
        }
        "invalid_jwt" => error.recoded(StatusCode::BAD_REQUEST, "invalid_request"),
        "unauthorized" => error.recoded(StatusCode::FORBIDDEN, "access_denied"),
        _ => error,
    }
}

/// A provider's token that cannot be read. Each dialect has its own name for that.
pub fn malformed(message: impl Into<std::borrow::Cow<'static, str>>) -> ApiError {
    refusal("invalid_jwt", message)
}

pub fn claim_expired() -> ApiError {
    ApiError::new(StatusCode::GONE, "claim_expired", "this registration has ended; register again")
}

pub fn already_claimed() -> ApiError {
    ApiError::new(StatusCode::CONFLICT, "claimed_or_in_flight", "this agent has already been claimed")
}

/// A 401 that only a person can put right. `more` holds further parameters, each after a comma.
pub fn needs_person(code: &'static str, description: &'static str, more: &str) -> ApiError {
    let challenge = format!(r#"AgentAuth error="{code}"{more}, error_description="{description}""#);
    ApiError::new(StatusCode::UNAUTHORIZED, code, description).header(WWW_AUTHENTICATE, challenge)
}

/// RFC 8935, section 2.4.
pub fn event_shape(error: ApiError, _: &Arrival) -> Response {
    let err = match error.code {
        "invalid_signature" => "invalid_key",
        "expired" | "replay_detected" => "invalid_request",
        same => same,
    };
    let description = error.message.clone();
    error.with("err", err).with("description", description).into_response()
}
