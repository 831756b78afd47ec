//! What the server's metadata says of auth.md, and the catalogue of APIs (RFC 9727).

use axum::http::header::{CONTENT_TYPE, LINK};
use axum::response::IntoResponse;
use procura_domain::{AgentProtocol, SignUpKind, Tenant};
use serde::Serialize;

use super::credentials::{ACCESS_TOKEN, API_KEY};
use super::{
    API_CATALOG, CLAIM, CLAIM_PAGE, EARLIER_REGISTER, EARLIER_REVOKE, EVENTS, GUIDE, ID_JAG, IDENTITY,
    REVOKED_EVENT, VERIFIED_EMAIL, earlier, mailed, registering,
};
use crate::doors::EXECUTE;
use crate::doors::MCP;
use crate::oauth::resource_metadata_url;
use crate::web::{Context, Json, Reply};

const LINKSET: &str = r#"application/linkset+json; profile="https://www.rfc-editor.org/info/rfc9727""#;

/// The ways to register that work at a tenant.
#[derive(Clone, Copy)]
pub struct Offer {
    pub anonymous: bool,
    pub service_auth: bool,
    pub id_jag: bool,
    /// Codes are mailed, for claims.
    pub mails_codes: bool,
    /// Any of the earlier dialects' registrations.
    pub earlier: bool,
}

impl Offer {
    pub fn of(context: &Context, tenant: &Tenant) -> Self {
        let [anonymous, service_auth, id_jag] =
            [SignUpKind::Anonymous, SignUpKind::ServiceAuth, SignUpKind::IdentityAssertion]
                .map(|kind| tenant.offers_sign_up(kind));
        let mails_codes = mailed::is_offered(context, tenant);
        let earlier = earlier::is_offered(tenant) && (anonymous || id_jag || (service_auth && mails_codes));
        Self { anonymous, service_auth, id_jag, mails_codes, earlier }
    }

    pub fn verified_email(self) -> bool {
        self.service_auth && self.mails_codes
    }
}

/// Members of the authorization server's metadata. Each dialect looks for its own.
#[derive(Serialize)]
pub struct Metadata {
    resource: String,
    authorization_servers: [String; 1],
    bearer_methods_supported: [&'static str; 1],
    agent_auth: AgentAuth,
    #[serde(flatten)]
    v1: Option<V1>,
}

#[derive(Serialize)]
struct AgentAuth {
    skill: String,
    identity_endpoint: String,
    claim_endpoint: String,
    events_endpoint: String,
    #[serde(flatten)]
    may: Option<May>,
    identity_types_supported: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    anonymous: Option<Supported>,
    #[serde(skip_serializing_if = "Option::is_none")]
    identity_assertion: Option<Supported>,
    events_supported: Vec<&'static str>,
}

#[derive(Serialize)]
struct May {
    register_uri: String,
    claim_uri: String,
    revocation_uri: String,
}

#[derive(Serialize)]
struct Supported {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    assertion_types_supported: Vec<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    credential_types_supported: Vec<&'static str>,
}

#[derive(Serialize)]
struct V1 {
    agent_registration_endpoint: String,
    agent_revocation_endpoint: String,
    credential_types_supported: Vec<&'static str>,
    claim_ceremony_supported: bool,
}

fn those<T, const N: usize>(options: [(bool, T); N]) -> Vec<T> {
    options.into_iter().filter_map(|(works, option)| works.then_some(option)).collect()
}

pub fn guide_url(context: &Context, tenant: &Tenant) -> Option<String> {
    tenant.settings.offers(AgentProtocol::AuthMd).then(|| format!("{}{GUIDE}", context.issuer()))
}

impl Metadata {
    pub fn of(context: &Context, tenant: &Tenant) -> Option<Self> {
        let (offer, issuer) = (Offer::of(context, tenant), context.issuer());
        let at = |path: &str| format!("{issuer}{path}");
        let takes_assertions = offer.id_jag || offer.verified_email();
        let agent_auth = AgentAuth {
            skill: guide_url(context, tenant)?,
            identity_endpoint: at(IDENTITY),
            claim_endpoint: at(CLAIM),
            events_endpoint: at(EVENTS),
            may: offer.earlier.then(|| May {
                register_uri: at(EARLIER_REGISTER),
                claim_uri: at(CLAIM_PAGE),
                revocation_uri: at(EARLIER_REVOKE),
            }),
            identity_types_supported: those([
                (offer.anonymous, SignUpKind::Anonymous.as_str()),
                (takes_assertions, SignUpKind::IdentityAssertion.as_str()),
                (offer.service_auth, SignUpKind::ServiceAuth.as_str()),
            ]),
            anonymous: (offer.anonymous && offer.earlier).then(|| Supported {
                assertion_types_supported: Vec::new(),
                credential_types_supported: vec![API_KEY],
            }),
            identity_assertion: takes_assertions.then(|| Supported {
                assertion_types_supported: those([
                    (offer.id_jag, ID_JAG),
                    (offer.verified_email(), VERIFIED_EMAIL),
                ]),
                credential_types_supported: those([(offer.earlier, ACCESS_TOKEN), (offer.earlier, API_KEY)]),
            }),
            events_supported: those([(offer.id_jag, REVOKED_EVENT)]),
        };
        let v1 = offer.earlier.then(|| V1 {
            agent_registration_endpoint: at(EARLIER_REGISTER),
            agent_revocation_endpoint: at(EARLIER_REVOKE),
            credential_types_supported: those([
                (offer.id_jag, "agent_verified"),
                (offer.anonymous || offer.verified_email(), "user_claimed"),
            ]),
            claim_ceremony_supported: offer.mails_codes,
        });
        Some(Self {
            resource: issuer.clone(),
            authorization_servers: [issuer],
            bearer_methods_supported: ["header"],
            agent_auth,
            v1,
        })
    }
}

#[derive(Serialize)]
struct Catalog {
    linkset: Vec<Links>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "kebab-case")]
struct Links {
    anchor: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    item: Vec<Link>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    service_doc: Vec<Link>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    service_desc: Vec<Link>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    service_meta: Vec<Link>,
}

#[derive(Serialize)]
struct Link {
    href: String,
}

pub async fn api_catalog(context: Context) -> Reply<impl IntoResponse> {
    let (tenant, issuer) = (registering::offering(&context).await?, context.issuer());
    let (addresses, own) = (context.app.addresses(), format!("{issuer}{API_CATALOG}"));
    let for_agents = |path: &str, metadata_path: &str| Links {
        anchor: format!("{issuer}{path}"),
        service_doc: vec![Link { href: format!("{issuer}{GUIDE}") }],
        service_meta: Vec::from_iter(
            resource_metadata_url(addresses, &tenant).map(|url| Link { href: url + metadata_path }),
        ),
        ..Links::default()
    };
    let management = Links {
        anchor: format!("{}/v1/tenants/{}", addresses.base(), tenant.id),
        service_desc: vec![Link { href: format!("{}/openapi.json", addresses.base()) }],
        ..Links::default()
    };
    let has_mcp = tenant.settings.offers(AgentProtocol::Mcp);
    let mut linkset =
        those([(true, for_agents(EXECUTE, "")), (has_mcp, for_agents(MCP, MCP)), (true, management)]);
    let item = linkset.iter().map(|api| Link { href: api.anchor.clone() }).collect();
    let link = format!(r#"<{own}>; rel="api-catalog""#);
    linkset.insert(0, Links { anchor: own, item, ..Links::default() });
    Ok(([(CONTENT_TYPE, LINKSET.to_owned()), (LINK, link)], Json(Catalog { linkset })))
}
