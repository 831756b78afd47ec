//! The 401 that sends an MCP client to the authorization server.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use procura_domain::Denial;

use super::MCP;
use crate::web::{ApiError, Context};

/// Elsewhere these are 403s, but an MCP client asks for new access only after a 401.
const AGENT_IS_NOT_ACTIVE: [Denial; 7] = [
    Denial::AgentPending,
    Denial::AgentExpired,
    Denial::AgentRevoked,
    Denial::AgentRejected,
    Denial::AgentClaimed,
    Denial::AbsoluteLifetimeExceeded,
    Denial::HostRevoked,
];

pub fn is_about_the_caller(error: &ApiError) -> bool {
    error.status == StatusCode::UNAUTHORIZED
        || AGENT_IS_NOT_ACTIVE.into_iter().any(|denial| ApiError::from(denial).code == error.code)
}

pub fn respond(context: &Context, mut error: ApiError, has_credential: bool) -> Response {
    if !is_about_the_caller(&error) {
        return error.into_response();
    }
    error.status = StatusCode::UNAUTHORIZED;
    let (base, issuer) = (context.app.addresses().base(), context.issuer());
    let path = issuer.strip_prefix(base).unwrap_or_default();
    // RFC 6750 gives no error code to a request that had no credential.
    let cause = if has_credential { r#", error="invalid_token""# } else { "" };
    let challenge = format!(
        r#"Bearer resource_metadata="{base}/.well-known/oauth-protected-resource{path}{MCP}"{cause}"#
    );
    ([(header::WWW_AUTHENTICATE, challenge)], error).into_response()
}
