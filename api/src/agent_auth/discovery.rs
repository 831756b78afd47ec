use std::collections::BTreeMap;

use axum::response::IntoResponse;
use procura_domain::{Addresses, Mode, Tenant};
use procura_projections::{Paging, Reads};
use serde::{Deserialize, Serialize};

use super::capabilities::relevance;
use super::is_offered;
use crate::doors::EXECUTE;
use crate::web::{ApiError, Context, Json, Query, Reply};

const ENDPOINTS: [(&str, &str); 15] = [
    ("register", "/agent/register"),
    ("capabilities", "/capability/list"),
    ("describe_capability", "/capability/describe"),
    ("execute", EXECUTE),
    ("batch_execute", "/capability/batch-execute"),
    ("request_capability", "/agent/request-capability"),
    ("status", "/agent/status"),
    ("events", "/agent/events"),
    ("reactivate", "/agent/reactivate"),
    ("revoke", "/agent/revoke"),
    ("claim", "/agent/claim"),
    ("revoke_host", "/host/revoke"),
    ("rotate_key", "/agent/rotate-key"),
    ("rotate_host_key", "/host/rotate-key"),
    ("introspect", "/agent/introspect"),
];

#[derive(Serialize)]
struct Configuration {
    version: &'static str,
    provider_name: String,
    description: String,
    issuer: String,
    default_location: String,
    algorithms: [&'static str; 1],
    modes: Vec<Mode>,
    approval_methods: [&'static str; 2],
    endpoints: BTreeMap<&'static str, &'static str>,
    jwks_uri: String,
}

impl Configuration {
    fn of(tenant: &Tenant, addresses: &Addresses) -> Self {
        let (issuer, settings) = (addresses.issuer(&tenant.id), &tenant.settings);
        Self {
            version: "1.0-draft",
            // Clients look providers up by this name, and only slugs are unique.
            provider_name: if issuer == addresses.base() {
                settings.name.clone()
            } else {
                tenant.id.to_string()
            },
            description: if settings.description.is_empty() { &settings.name } else { &settings.description }
                .clone(),
            default_location: format!("{issuer}{EXECUTE}"),
            algorithms: ["Ed25519"],
            modes: Mode::ALL.iter().copied().filter(|mode| settings.accepts(*mode)).collect(),
            approval_methods: ["device_authorization", "ciba"],
            endpoints: ENDPOINTS.into(),
            jwks_uri: format!("{issuer}/.well-known/jwks.json"),
            issuer,
        }
    }
}

pub async fn configuration(context: Context) -> Reply<impl IntoResponse> {
    context.admit_anonymous()?;
    let tenant = context.catalogue().await?;
    let own = is_offered(&tenant).then(|| Configuration::of(&tenant, context.app.addresses()));
    crate::pact::discovery::configuration(&context, &tenant, own)
}

#[derive(Deserialize)]
pub struct Search {
    intent: String,
    limit: Option<usize>,
}

/// The registry: those of the first 1,000 tenants that chose to be listed, best match first.
pub async fn search(
    context: Context,
    Query(Search { intent, limit }): Query<Search>,
) -> Reply<impl IntoResponse> {
    #[derive(Serialize)]
    struct Found {
        providers: Vec<Configuration>,
        intent: String,
        count: usize,
    }

    context.admit_anonymous()?;
    if intent.len() > 500 {
        return Err(ApiError::invalid("intent is at most 500 characters"));
    }
    let reads = Reads::open(&context.app.store, &context.tenant).await?;
    let tenants = reads.listed_tenants(Paging::first(Paging::MAX_LIMIT)).await?.items;
    let score = |tenant: &Tenant| {
        let offers = tenant
            .capabilities
            .values()
            .map(|offer| relevance(&intent, offer.name.as_str(), &offer.description));
        relevance(&intent, &tenant.settings.name, &tenant.settings.description) + offers.max().unwrap_or(0)
    };
    let listed = tenants.iter().map(|row| &*row.state).filter(|tenant| is_offered(tenant));
    let mut matches: Vec<_> =
        listed.map(|tenant| (score(tenant), tenant)).filter(|(score, _)| *score > 0).collect();
    matches.sort_by_key(|(score, _)| std::cmp::Reverse(*score));
    let best = matches.iter().take(limit.unwrap_or(10).min(100));
    let providers: Vec<_> =
        best.map(|(_, tenant)| Configuration::of(tenant, context.app.addresses())).collect();
    Ok(Json(Found { count: providers.len(), providers, intent }))
}
