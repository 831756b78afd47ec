//! The 401 that sends an MCP client to the authorization server.

use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{IntoResponse, Response};
use procura_domain::{AgentProtocol, Denial, Tenant};

use super::MCP;
use crate::oauth::resource_metadata_url;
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

/// A suspended agent keeps its 403, since new access would not help it.
pub fn is_about_the_caller(error: &ApiError) -> bool {
    needs_new_access(error) || error.code == ApiError::from(Denial::AgentSuspended).code
}

fn needs_new_access(error: &ApiError) -> bool {
    error.status == StatusCode::UNAUTHORIZED
        || AGENT_IS_NOT_ACTIVE.into_iter().any(|denial| ApiError::from(denial).code == error.code)
}

pub fn respond(context: &Context, tenant: &Tenant, mut error: ApiError, has_credential: bool) -> Response {
    // Clients retry with a nonce only if that is the one challenge.
    if !needs_new_access(&error) || error.code == "use_dpop_nonce" {
        return error.into_response();
    }
    error.status = StatusCode::UNAUTHORIZED;
    let mut response = error.into_response();
    // An MCP client can use no other protocol's grants.
    let metadata = resource_metadata_url(context.app.addresses(), tenant)
        .filter(|_| tenant.settings.offers(AgentProtocol::OAuth));
    let metadata = metadata.map(|url| format!(r#" resource_metadata="{url}{MCP}""#));
    // RFC 6750 gives no error code to a request that had no credential.
    let cause = has_credential.then(|| r#" error="invalid_token""#.to_owned());
    let mut challenge = format!("Bearer{}", metadata.into_iter().chain(cause).collect::<Vec<_>>().join(","));
    if let Some(of_dpop) = response.headers().get(WWW_AUTHENTICATE).and_then(|value| value.to_str().ok()) {
        challenge = format!("{challenge}, {of_dpop}");
    }
    response.headers_mut().extend(challenge.parse().ok().map(|value| (WWW_AUTHENTICATE, value)));
    response
}
