//! What a 401 tells an agent about how to get in. It names only the protocols that the tenant has on.

use axum::http::HeaderValue;
use procura_commands::catalogue;
use procura_domain::{AgentProtocol, TenantId};

use super::ApiError;
use crate::App;
use crate::oauth::resource_metadata_url;

pub(super) async fn for_agents(app: &App, path: &str, error: Option<&ApiError>) -> Option<HeaderValue> {
    let slug = path.strip_prefix("/t/").and_then(|rest| rest.split('/').next()?.parse().ok());
    let slug = slug.unwrap_or_else(TenantId::main);
    let tenant = app.store.read(&slug, async |unit| catalogue::tenant(&unit).await).await.ok()?;
    let (issuer, mut challenges) = (app.addresses().issuer(&slug), Vec::new());
    if tenant.settings.offers(AgentProtocol::AgentAuth) {
        challenges.push(format!(r#"AgentAuth discovery="{issuer}/.well-known/agent-configuration""#));
    }
    let mut hints = Vec::new();
    hints.extend(
        resource_metadata_url(app.addresses(), &tenant).map(|url| format!(r#"resource_metadata="{url}""#)),
    );
    hints.extend(
        error.filter(|error| error.code == "invalid_token").map(|_| r#"error="invalid_token""#.to_owned()),
    );
    hints.extend(tenant.settings.offers(AgentProtocol::Aap).then(|| crate::aap::hint(&slug)));
    if !hints.is_empty() {
        challenges.push(format!("Bearer {}", hints.join(", ")));
    }
    HeaderValue::try_from(challenges.join(", ")).ok().filter(|value| !value.is_empty())
}
