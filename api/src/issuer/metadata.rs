//! What the server and its resources say of themselves (RFC 8414, RFC 9728, OpenID Connect Discovery).

use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use procura_commands::signer::PublishedKey;
use procura_domain::{
    AgentProtocol, ClientAuthMethod, IDENTITY_SCOPES, Protocol, Scopes, SigningAlgorithm, Tenant,
};
use serde::Serialize;

use crate::doors::MCP;
use crate::identity::ACCEPTED_ALGORITHMS;
use crate::oauth::resources::METADATA;
use crate::oauth::{
    AUTHORIZE, DEVICE_AUTHORIZATION, INTROSPECT, JWKS, PAR, REGISTER, REVOKE, TOKEN, USERINFO, grants,
};
use crate::web::Access::Public;
use crate::web::{ApiError, Context, Json, Reply, Routes};
use crate::{aid, auth_md};

const CACHED: [(axum::http::HeaderName, &str); 1] = [(CACHE_CONTROL, "public, max-age=300")];

/// The RFCs put the well-known part before an issuer's path, OpenID Connect after it, and clients try both.
pub fn routes(routes: &mut Routes) {
    for path in ["/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"] {
        routes.under_each_issuer(Protocol::OAuth, |routes| {
            routes.get(path, Public, server).summary("Authorization server metadata");
        });
        routes.get(&format!("{path}/t/{{tenant}}"), Public, server);
    }
    for path in ["", MCP] {
        let document = move |context: Context| resource(context, path);
        routes.get(&format!("{METADATA}/t/{{tenant}}{path}"), Public, document);
        routes.under_each_issuer(Protocol::OAuth, |routes| {
            routes.get(&format!("{METADATA}{path}"), Public, document).summary("Protected resource metadata");
            if !path.is_empty() {
                routes.get(&format!("{path}{METADATA}"), Public, document);
            }
        });
    }
    routes.under_each_issuer(Protocol::OAuth, |routes| {
        routes.get(JWKS, Public, jwks).summary("The keys that sign the server's tokens and statements");
    });
}

#[derive(Serialize)]
struct Server {
    issuer: String,
    token_endpoint: String,
    introspection_endpoint: String,
    revocation_endpoint: String,
    jwks_uri: String,
    grant_types_supported: Vec<&'static str>,
    response_types_supported: &'static [&'static str],
    scopes_supported: Scopes,
    token_endpoint_auth_methods_supported: &'static [ClientAuthMethod],
    token_endpoint_auth_signing_alg_values_supported: &'static [&'static str],
    dpop_signing_alg_values_supported: &'static [&'static str],
    subject_types_supported: &'static [&'static str],
    id_token_signing_alg_values_supported: &'static [SigningAlgorithm],
    #[serde(skip_serializing_if = "Option::is_none")]
    aid_grant: Option<aid::Metadata>,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_hand_off: Option<crate::oauth::hand_off::Metadata>,
    #[serde(flatten)]
    auth_md: Option<auth_md::Metadata>,
    #[serde(flatten)]
    for_clients: Option<ForClients>,
    #[serde(flatten)]
    backchannel: Option<crate::pact::discovery::Metadata>,
}

#[derive(Serialize)]
struct ForClients {
    authorization_endpoint: String,
    pushed_authorization_request_endpoint: String,
    device_authorization_endpoint: String,
    userinfo_endpoint: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    registration_endpoint: Option<String>,
    client_id_metadata_document_supported: bool,
    response_modes_supported: [&'static str; 1],
    code_challenge_methods_supported: [&'static str; 1],
    authorization_response_iss_parameter_supported: bool,
    /// OpenID Connect takes it to be true unless told.
    request_uri_parameter_supported: bool,
    introspection_endpoint_auth_methods_supported: &'static [ClientAuthMethod],
    revocation_endpoint_auth_methods_supported: &'static [ClientAuthMethod],
    claims_supported: [&'static str; 4],
}

async fn issuing_tenant(context: &Context) -> Reply<std::sync::Arc<Tenant>> {
    context.admit_anonymous()?;
    Some(context.catalogue().await?)
        .filter(|tenant| !grants::offered(tenant).is_empty())
        .ok_or_else(ApiError::no_such_route)
}

async fn server(context: Context) -> Reply<impl IntoResponse> {
    let (tenant, issuer) = (issuing_tenant(&context).await?, context.issuer());
    let (at, settings) = (|path: &str| format!("{issuer}{path}"), &tenant.sections.oauth);
    let has_clients = tenant.settings.offers(AgentProtocol::OAuth);
    let of_identity =
        IDENTITY_SCOPES.iter().filter(|_| has_clients).filter_map(|(name, _)| name.parse().ok());
    let document = Server {
        issuer: issuer.clone(),
        token_endpoint: at(TOKEN),
        introspection_endpoint: at(INTROSPECT),
        revocation_endpoint: at(REVOKE),
        jwks_uri: at(JWKS),
        grant_types_supported: grants::offered(&tenant),
        response_types_supported: if has_clients { &["code"] } else { &[] },
        scopes_supported: tenant.offered_scopes().iter().cloned().chain(of_identity).collect(),
        token_endpoint_auth_methods_supported: ClientAuthMethod::ALL,
        token_endpoint_auth_signing_alg_values_supported: ACCEPTED_ALGORITHMS,
        dpop_signing_alg_values_supported: ACCEPTED_ALGORITHMS,
        subject_types_supported: &["public", "pairwise"],
        id_token_signing_alg_values_supported: SigningAlgorithm::ALL,
        aid_grant: aid::Metadata::of(&tenant, &issuer),
        key_hand_off: crate::oauth::hand_off::Metadata::of(&tenant, &issuer),
        auth_md: auth_md::Metadata::of(&context, &tenant),
        backchannel: crate::pact::discovery::Metadata::of(&tenant, &issuer),
        for_clients: has_clients.then(|| ForClients {
            authorization_endpoint: at(AUTHORIZE),
            pushed_authorization_request_endpoint: at(PAR),
            device_authorization_endpoint: at(DEVICE_AUTHORIZATION),
            userinfo_endpoint: at(USERINFO),
            registration_endpoint: settings.dynamic_registration.then(|| at(REGISTER)),
            client_id_metadata_document_supported: settings.client_documents,
            response_modes_supported: ["query"],
            code_challenge_methods_supported: ["S256"],
            authorization_response_iss_parameter_supported: true,
            request_uri_parameter_supported: false,
            introspection_endpoint_auth_methods_supported: ClientAuthMethod::ALL,
            revocation_endpoint_auth_methods_supported: ClientAuthMethod::ALL,
            claims_supported: ["sub", "auth_time", "name", "email"],
        }),
    };
    Ok((CACHED, Json(document)))
}

#[derive(Serialize)]
struct Resource {
    resource: String,
    resource_name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource_documentation: Option<String>,
    authorization_servers: [String; 1],
    scopes_supported: Scopes,
    bearer_methods_supported: [&'static str; 1],
    dpop_signing_alg_values_supported: &'static [&'static str],
    dpop_bound_access_tokens_required: bool,
}

async fn resource(context: Context, path: &str) -> Reply<impl IntoResponse + use<>> {
    let tenant = issuing_tenant(&context).await?;
    if path == MCP && !tenant.settings.offers(AgentProtocol::Mcp) {
        return Err(ApiError::no_such_route());
    }
    let document = Resource {
        resource: format!("{}{path}", context.issuer()),
        resource_name: tenant.settings.name.clone(),
        resource_documentation: auth_md::guide_url(&context, &tenant),
        authorization_servers: [context.issuer()],
        scopes_supported: tenant.offered_scopes(),
        bearer_methods_supported: ["header"],
        dpop_signing_alg_values_supported: ACCEPTED_ALGORITHMS,
        dpop_bound_access_tokens_required: tenant.settings.require_proof_of_possession,
    };
    Ok((CACHED, Json(document)))
}

#[derive(Serialize)]
struct KeySet {
    keys: Vec<PublishedKey>,
}

async fn jwks(context: Context) -> Reply<impl IntoResponse> {
    context.admit_anonymous()?;
    let reading = context.run(async |unit| {
        let mut keys = Vec::new();
        for algorithm in SigningAlgorithm::ALL {
            let believed = context.app.signer.believed_keys(&unit, *algorithm).await?;
            keys.extend(believed.iter().map(|key| key.published.clone()));
        }
        Ok(KeySet { keys })
    });
    Ok((CACHED, Json(reading.await?)))
}
