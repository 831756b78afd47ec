//! The routes that other sites' pages may call, as OAuth and MCP clients in a browser do. None reads a cookie.

use axum::http::{HeaderMap, HeaderValue, header};
use procura_domain::{ServerMode, is_loopback};
use url::Url;

use crate::App;
use crate::mcp::MCP;
use crate::oauth::{DEVICE_AUTHORIZATION, PAR, REGISTER, REVOKE, TOKEN, USERINFO};

const OPEN: [&str; 7] = [DEVICE_AUTHORIZATION, MCP, PAR, REGISTER, REVOKE, TOKEN, USERINFO];

const HEADERS: [(header::HeaderName, &str); 5] = [
    (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
    (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, DELETE"),
    // The wildcard does not cover Authorization.
    (header::ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, *"),
    (header::ACCESS_CONTROL_EXPOSE_HEADERS, "WWW-Authenticate, DPoP-Nonce, Retry-After, X-Request-Id"),
    (header::ACCESS_CONTROL_MAX_AGE, "3600"),
];

/// In local mode only pages on this machine may, since nothing else is meant to reach the server at all.
pub(super) fn allows(app: &App, route: &str, headers: &HeaderMap) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    let is_near = || {
        origin.to_str().ok().and_then(|origin| Url::parse(origin).ok()).is_some_and(|url| is_loopback(&url))
    };
    let path = route.strip_prefix(super::routes::TENANT_PREFIX).unwrap_or(route);
    (OPEN.contains(&path) || path.contains("/.well-known/"))
        && (app.rules().mode != ServerMode::Local || is_near())
}

pub(super) fn share(headers: &mut HeaderMap) {
    headers.extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
}
