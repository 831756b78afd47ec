//! What a 401 tells an agent about how to get in. It names only the protocols that the tenant has on.

use axum::http::HeaderValue;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::Response;
use procura_commands::catalogue;
use procura_domain::{AgentProtocol, TenantId};

use crate::App;
use crate::oauth::resource_metadata_url;
use crate::web::{Access, ApiError};

/// A challenge that the route has made itself stays first.
pub(super) async fn explain(app: &App, path: &str, access: Access, response: &mut Response) {
    let code = response.extensions().get::<ApiError>().map(|error| error.code);
    let own = response.headers().get(WWW_AUTHENTICATE).and_then(|own| own.to_str().ok()).map(str::to_owned);
    // Clients retry with a nonce only if that is the one challenge.
    if code == Some("use_dpop_nonce") || own.as_ref().is_some_and(|own| own.starts_with("Bearer")) {
        return;
    }
    let slug = tenant_in(path).unwrap_or_else(TenantId::main);
    let Ok(tenant) = app.store.read(&slug, async |unit| catalogue::tenant(&unit).await).await else { return };
    let takes_agent_auth = access == Access::AgentSide && tenant.settings.offers(AgentProtocol::AgentAuth);
    let discovery = || {
        format!(r#"AgentAuth discovery="{}/.well-known/agent-configuration""#, app.addresses().issuer(&slug))
    };
    let metadata =
        resource_metadata_url(app.addresses(), &tenant).map(|url| format!(r#"resource_metadata="{url}""#));
    let cause = (code == Some("invalid_token")).then(|| r#"error="invalid_token""#.to_owned());
    let of_aap = (access == Access::AgentSide && tenant.settings.offers(AgentProtocol::Aap))
        .then(|| crate::doors::aap::framing::hint(&slug));
    let hints: Vec<_> = metadata.into_iter().chain(cause).chain(of_aap).collect();
    let bearer = (!hints.is_empty()).then(|| format!("Bearer {}", hints.join(", ")));
    let challenges: Vec<_> =
        own.or_else(|| takes_agent_auth.then(discovery)).into_iter().chain(bearer).collect();
    if let Some(value) = HeaderValue::try_from(challenges.join(", ")).ok().filter(|value| !value.is_empty()) {
        response.headers_mut().insert(WWW_AUTHENTICATE, value);
    }
}

fn tenant_in(path: &str) -> Option<TenantId> {
    path.strip_prefix("/t/").or_else(|| path.strip_prefix("/v1/tenants/"))?.split('/').next()?.parse().ok()
}
