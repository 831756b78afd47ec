//! The routes that other sites' pages may call, as OAuth and MCP clients in a browser do. None reads a cookie.

use axum::http::{HeaderMap, HeaderValue, header};
use procura_commands::people::Token;
use procura_domain::{ServerMode, is_loopback};
use url::Url;

use crate::App;
use crate::doors::EXECUTE;
use crate::doors::MCP;
use crate::oauth::hand_off::{KEY_CODE, KEY_EXCHANGE};
use crate::oauth::{DEVICE_AUTHORIZATION, PAR, REGISTER, REVOKE, TOKEN, USERINFO};
use crate::tasks::TASK_COMPLETE;
use crate::web::TENANT_PREFIX;

const OPEN: [&str; 8] = [DEVICE_AUTHORIZATION, KEY_EXCHANGE, MCP, PAR, REGISTER, REVOKE, TOKEN, USERINFO];

/// Open to a page that holds an API key. Its allowed origins are checked with the key, which no preflight carries.
const OPEN_TO_KEYS: [&str; 6] = [
    EXECUTE,
    "/capability/batch-execute",
    "/capability/jobs/{id}",
    "/capability/jobs/{id}/cancel",
    KEY_CODE,
    TASK_COMPLETE,
];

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
    let path = route.strip_prefix(TENANT_PREFIX).unwrap_or(route);
    (OPEN.contains(&path)
        || (OPEN_TO_KEYS.contains(&path) && is_for_a_key(headers))
        || path.contains("/.well-known/"))
        && (app.rules().mode != ServerMode::Local || is_near())
}

fn is_for_a_key(headers: &HeaderMap) -> bool {
    match headers.get(header::AUTHORIZATION) {
        Some(given) => given.to_str().ok().and_then(|given| Token::parse(given.split_once(' ')?.1)).is_some(),
        None => headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD),
    }
}

pub(super) fn share(headers: &mut HeaderMap) {
    headers.extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
}
