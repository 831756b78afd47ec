//! PACT's members of the discovery documents, its capability registry, and the A2A agent card.

use std::sync::Arc;

use axum::http::HeaderName;
use axum::http::header::CACHE_CONTROL;
use axum::response::{IntoResponse, Response};
use procura_domain::{Capability, CapabilityName, GrantType, Refusal, ServerMode, Strength, Tenant, Thing};
use serde::Serialize;
use serde_json::{Value, json};

use super::delegated::{ACCESS_TOKEN, PURCHASE_AUTHORIZATION};
use super::{
    APPROVE, BACKCHANNEL, CAPABILITIES, INTROSPECT, REGISTER, REGISTER_HOST, REVOKE, bootstrap, offering,
};
use crate::oauth::JWKS;
use crate::web::{ApiError, Context, Json, Reply};

const CACHED: [(HeaderName, &str); 1] = [(CACHE_CONTROL, "public, max-age=3600")];

#[derive(Serialize)]
struct Document<C> {
    #[serde(flatten)]
    common: C,
    #[serde(flatten)]
    pact: Option<Configuration>,
}

/// What Agent Auth's members say, where it is off.
#[derive(Serialize)]
struct Common {
    jwks_uri: String,
    issuer: String,
    approval_methods: [&'static str; 1],
}

#[derive(Serialize)]
struct Configuration {
    pact_version: &'static str,
    registration_endpoint: String,
    host_registration_endpoint: String,
    capabilities_endpoint: String,
    introspection_endpoint: String,
    revocation_endpoint: String,
    supported_algorithms: [&'static str; 1],
    approval_page_url_template: String,
    issued_token_types: [&'static str; 1],
    bootstrap_token_exchange: BootstrapExchange,
    supported_features: Features,
}

#[derive(Serialize)]
struct BootstrapExchange {
    audience: String,
    grant_type: GrantType,
    requested_token_type: &'static str,
    scopes_supported: [&'static str; 3],
    token_use: &'static str,
}

#[derive(Serialize)]
struct Features {
    task_attestation: bool,
    pairwise_agents: bool,
    risk_graduated_approval: bool,
    capability_constraints: bool,
    delegation_chains: bool,
}

/// The one `agent-configuration` document, with Agent Auth's members if that is on.
pub fn configuration(
    context: &Context,
    tenant: &Tenant,
    agent_auth: Option<impl Serialize>,
) -> Reply<Response> {
    let issuer = context.issuer();
    let at = |path: &str| format!("{issuer}{path}");
    let pact = tenant.offers_pact().then(|| Configuration {
        pact_version: "0.1-draft",
        registration_endpoint: at(REGISTER),
        host_registration_endpoint: at(REGISTER_HOST),
        capabilities_endpoint: at(CAPABILITIES),
        introspection_endpoint: at(INTROSPECT),
        revocation_endpoint: at(REVOKE),
        supported_algorithms: ["EdDSA"],
        approval_page_url_template: at(APPROVE),
        issued_token_types: [PURCHASE_AUTHORIZATION],
        bootstrap_token_exchange: BootstrapExchange {
            audience: issuer.clone(),
            grant_type: GrantType::TokenExchange,
            requested_token_type: ACCESS_TOKEN,
            scopes_supported: bootstrap::SCOPES,
            token_use: bootstrap::TOKEN_USE,
        },
        supported_features: Features {
            task_attestation: true,
            pairwise_agents: true,
            risk_graduated_approval: true,
            capability_constraints: true,
            delegation_chains: true,
        },
    });
    match agent_auth {
        Some(common) => Ok((CACHED, Json(Document { common, pact })).into_response()),
        None if pact.is_some() => {
            let common = Common { jwks_uri: at(JWKS), issuer, approval_methods: ["ciba"] };
            Ok((CACHED, Json(Document { common, pact })).into_response())
        }
        None => Err(ApiError::no_such_route()),
    }
}

/// CIBA's members of the authorization server's metadata.
#[derive(Serialize)]
pub struct Metadata {
    backchannel_authentication_endpoint: String,
    backchannel_token_delivery_modes_supported: [&'static str; 1],
    backchannel_user_code_parameter_supported: bool,
    authorization_details_types_supported: Vec<CapabilityName>,
}

impl Metadata {
    pub fn of(tenant: &Tenant, issuer: &str) -> Option<Self> {
        tenant.offers_pact().then(|| Self {
            backchannel_authentication_endpoint: format!("{issuer}{BACKCHANNEL}"),
            backchannel_token_delivery_modes_supported: ["poll"],
            backchannel_user_code_parameter_supported: false,
            authorization_details_types_supported: tenant.capabilities.keys().cloned().collect(),
        })
    }
}

#[derive(Serialize)]
pub struct Registered {
    name: CapabilityName,
    description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    input_schema: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output_schema: Option<Value>,
    approval_strength: Strength,
}

impl Registered {
    fn of(capability: &Capability, mode: ServerMode) -> Self {
        Self {
            name: capability.name.clone(),
            description: capability.description.clone(),
            input_schema: capability.input.clone(),
            output_schema: capability.output.clone(),
            approval_strength: capability.strength(mode),
        }
    }
}

async fn public_tenant(context: &Context) -> Reply<Arc<Tenant>> {
    context.admit_anonymous()?;
    context.run(async |unit| offering(&unit).await).await
}

pub async fn capabilities(context: Context) -> Reply<Json<Vec<Registered>>> {
    let (tenant, mode) = (public_tenant(&context).await?, context.app.rules().mode);
    Ok(Json(tenant.capabilities.values().map(|capability| Registered::of(capability, mode)).collect()))
}

pub async fn capability(context: Context) -> Reply<Json<Registered>> {
    let tenant = public_tenant(&context).await?;
    let name: CapabilityName = context.parameter("name", Thing::Capability)?;
    let capability = tenant.capabilities.get(&name).ok_or(Refusal::NotFound(Thing::Capability))?;
    Ok(Json(Registered::of(capability, context.app.rules().mode)))
}

/// It leads other agents to the configuration document. No A2A task is served.
pub async fn card(context: Context) -> Reply<impl IntoResponse> {
    let (tenant, issuer) = (public_tenant(&context).await?, context.issuer());
    let skills = tenant.capabilities.values().map(|capability| {
        json!({ "id": capability.name, "name": capability.name, "description": capability.description, "tags": [] })
    });
    let discovery = format!("{issuer}/.well-known/agent-configuration");
    let card = json!({
        "protocolVersion": "0.3.0",
        "name": tenant.settings.name,
        "description": tenant.settings.description,
        "url": issuer,
        "version": env!("CARGO_PKG_VERSION"),
        "capabilities": { "streaming": false, "pushNotifications": false },
        "defaultInputModes": ["application/json"],
        "defaultOutputModes": ["application/json"],
        "skills": skills.collect::<Vec<_>>(),
        "securitySchemes": { "agent-auth": { "type": "agent-auth", "discoveryUrl": discovery } },
        "security": [{ "agent-auth": [] }],
    });
    Ok((CACHED, Json(card)))
}
