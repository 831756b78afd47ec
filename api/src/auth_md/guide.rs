//! `/auth.md`, written from the tenant's settings.

use askama::Template;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use procura_domain::{AgentProtocol, AuthMdSettings, CapabilityName, Name, Scopes, Tenant};

use super::discovery::Offer;
use super::{ID_JAG, registering};
use crate::oauth::{grants, resource_metadata_url};
use crate::web::{Context, Reply};

#[derive(Template)]
#[template(path = "auth.md", escape = "none")]
struct Guide<'a> {
    name: String,
    description: String,
    issuer: String,
    resource_metadata: String,
    offer: Offer,
    settings: &'a AuthMdSettings,
    pages: Vec<(&'static str, &'a str)>,
    scopes: Vec<ScopeRow>,
    sandbox_scopes: Scopes,
    /// What each example of a registration ends with.
    terms: &'static str,
    needs_dpop: bool,
    describes_capabilities: bool,
    has_mcp: bool,
    hands_off_keys: bool,
    id_jag: &'static str,
    jwt_bearer: &'static str,
    claim_grant: &'static str,
}

struct ScopeRow {
    name: Name,
    description: String,
    capabilities: String,
}

pub async fn guide(context: Context) -> Reply<impl IntoResponse> {
    let tenant = registering::offering(&context).await?;
    let settings = &tenant.sections.auth_md;
    let pages = [
        ("Pricing", &settings.pricing_url),
        ("Privacy", &settings.privacy_url),
        ("Contact", &settings.contact_url),
    ];
    let guide = Guide {
        name: plain(&tenant.settings.name),
        description: plain(&tenant.settings.description),
        issuer: context.issuer(),
        resource_metadata: resource_metadata_url(context.app.addresses(), &tenant).unwrap_or_default(),
        offer: Offer::of(&context, &tenant),
        settings,
        scopes: tenant.offered_scopes().iter().map(|scope| ScopeRow::of(&tenant, scope)).collect(),
        sandbox_scopes: tenant.sandbox_scopes(),
        pages: pages.into_iter().filter_map(|(label, url)| Some((label, url.as_deref()?))).collect(),
        terms: if settings.terms_url.is_some() { r#", "terms_accepted": true"# } else { "" },
        needs_dpop: tenant.settings.require_proof_of_possession,
        describes_capabilities: tenant.settings.offers(AgentProtocol::AgentAuth),
        has_mcp: tenant.settings.offers(AgentProtocol::Mcp),
        hands_off_keys: crate::oauth::hand_off::Metadata::of(&tenant, &context.issuer()).is_some(),
        id_jag: ID_JAG,
        jwt_bearer: grants::JWT_BEARER,
        claim_grant: grants::AGENT_CLAIM,
    };
    let text = guide.render().map_err(|error| procura_store::Error::Corrupt(error.to_string()))?;
    Ok(([(CONTENT_TYPE, "text/markdown; charset=utf-8")], text))
}

impl ScopeRow {
    fn of(tenant: &Tenant, scope: &Name) -> Self {
        let quoted = |name: &CapabilityName| format!("`{name}`");
        Self {
            name: scope.clone(),
            description: plain(tenant.describe_scope(scope).unwrap_or_default()),
            capabilities: tenant.capabilities_of(scope).iter().map(quoted).collect::<Vec<_>>().join(", "),
        }
    }
}

/// One line without markup. An imported description must not be able to add a section or an example request.
fn plain(text: &str) -> String {
    let mut line = String::new();
    for c in text.split_whitespace().collect::<Vec<_>>().join(" ").chars().filter(|c| !c.is_control()) {
        line.extend(r"\`*[]<>|#~".contains(c).then_some('\\'));
        line.push(c);
    }
    line
}
