//! OAuth's errors, and every other error in their shape.

use std::borrow::Cow;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::web::{ApiError, Arrival};

pub fn refusal(code: &'static str, message: impl Into<Cow<'static, str>>) -> ApiError {
    ApiError::new(StatusCode::BAD_REQUEST, code, message)
}

pub fn invalid_grant(message: impl Into<Cow<'static, str>>) -> ApiError {
    refusal("invalid_grant", message)
}

pub fn invalid_scope(message: impl Into<Cow<'static, str>>) -> ApiError {
    refusal("invalid_scope", message)
}

pub fn invalid_client(message: impl Into<Cow<'static, str>>) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "invalid_client", message)
        .header(header::WWW_AUTHENTICATE, r#"Basic realm="procura", error="invalid_client""#)
}

/// The core's codes as OAuth has them. The description keeps the real cause.
pub fn translate(error: ApiError) -> ApiError {
    let (status, code) = match error.code {
        "agent_pending"
        | "agent_expired"
        | "agent_revoked"
        | "agent_rejected"
        | "agent_claimed"
        | "agent_not_found"
        | "absolute_lifetime_exceeded" => (StatusCode::BAD_REQUEST, "invalid_grant"),
        "host_revoked" | "host_rejected" => return invalid_client(error.message),
        "tenant_stopped" | "unsupported_mode" => (StatusCode::BAD_REQUEST, "access_denied"),
        "busy" | "outcome_unknown" | "read_models_behind" => (error.status, "temporarily_unavailable"),
        "internal_error" => (error.status, "server_error"),
        _ => return error,
    };
    error.recoded(status, code)
}

pub fn shape(error: ApiError, _: &Arrival) -> Response {
    let description = description(&error);
    translate(error).with("error_description", description).into_response()
}

/// RFC 6749 allows only printable ASCII here, without quotes or backslashes.
pub fn description(error: &ApiError) -> String {
    let plain = |c: char| match c {
        '"' => '\'',
        ' '..='~' if c != '\\' => c,
        _ => '?',
    };
    error.message.chars().take(500).map(plain).collect()
}
