//! Agent Identity (AID): an agent with an Ed25519 key is given a role, and trades proofs of that key for tokens.

mod deciding;
mod document;
pub mod grant;
pub mod introspection;
mod key;
mod lifecycle;
mod lookup;
mod polling;
mod proof;
mod registering;
mod replies;

use procura_domain::{AgentProtocol, Permission, Protocol, Seconds, Tenant};
use serde::Serialize;

pub use self::deciding::approval_by_code;
pub use self::lookup::is_address_in_use;
use crate::oauth::grants;
use crate::web::Access::{AgentSide, All, Public};
use crate::web::Routes;

pub const AUTHORIZE: &str = "/agents/authorize";
const REGISTRATIONS: &str = "/agent_registrations";
const REQUEST: &str = "/agent_registrations/request";
const RESOLVE: &str = "/agent_registrations/resolve";
const VERSION: &str = "1.0";
const ALGORITHM: &str = "Ed25519";
const CREDENTIAL_TYPE: &str = "access_token";

pub fn routes(routes: &mut Routes) {
    use Permission::{AgentRead, AgentRevoke, ApprovalDecide, ApprovalRead, HostManage};
    let one = |rest: &str| format!("{REGISTRATIONS}/{{id}}{rest}");
    routes.shaped(replies::shape, |routes| {
        routes.under_each_issuer(Protocol::Aid, |routes| {
            // The shell client appends its paths to the issuer as it was typed, final slash and all.
            for slash in ["", "/"] {
                routes.post(&format!("{slash}{REGISTRATIONS}"), All(HostManage), registering::register);
                routes.post(&format!("{slash}{REQUEST}"), Public, registering::request);
                routes.post(&format!("{slash}{}", one("/status")), AgentSide, polling::status);
            }
            routes.get(RESOLVE, All(ApprovalRead), deciding::resolve);
            routes.post(&one("/approve"), All(ApprovalDecide), deciding::approve);
            routes.post(&one("/reject"), All(ApprovalDecide), deciding::reject);
            routes.get(&one(""), All(AgentRead), lifecycle::show);
            routes.post(&one("/suspend"), All(AgentRevoke), lifecycle::suspend);
            routes.post(&one("/reactivate"), All(ApprovalDecide), lifecycle::reactivate);
            routes.delete(&one(""), All(AgentRevoke), lifecycle::delete);
        });
    });
}

/// The `aid_grant` member of the authorization server's metadata.
#[derive(Serialize)]
pub struct Metadata {
    aid_version: &'static str,
    registration_endpoint: String,
    registration_request_endpoint: String,
    code_resolution_endpoint: String,
    agent_authorization_uri: String,
    key_algorithms_supported: [&'static str; 1],
    credential_types_supported: [&'static str; 1],
    polling_interval: Seconds,
}

impl Metadata {
    pub fn of(tenant: &Tenant, issuer: &str) -> Option<Self> {
        tenant.settings.offers(AgentProtocol::Aid).then(|| Self {
            aid_version: VERSION,
            registration_endpoint: format!("{issuer}{REGISTRATIONS}"),
            registration_request_endpoint: format!("{issuer}{REQUEST}"),
            code_resolution_endpoint: format!("{issuer}{RESOLVE}"),
            agent_authorization_uri: format!("{issuer}{AUTHORIZE}"),
            key_algorithms_supported: [ALGORITHM],
            credential_types_supported: [CREDENTIAL_TYPE],
            polling_interval: grants::polling::INTERVAL,
        })
    }
}
