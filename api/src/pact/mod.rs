//! PACT: agent sessions ask for consent to each act over CIBA, and no two relying parties know them by one name.

mod assertion;
mod attestation;
mod backchannel;
mod bootstrap;
pub mod ciba_grant;
pub mod claims;
pub mod delegated;
pub mod discovery;
mod hints;
pub mod intent;
pub mod introspection;
mod keys;
mod policies;
mod registration;
mod requested;
pub mod token_exchange;

use std::sync::Arc;

use procura_commands::catalogue;
use procura_domain::{Protocol, Tenant};
use procura_store::Unit;

use crate::oauth;
use crate::web::Access::{AgentSide, Public};
use crate::web::{ApiError, Reply, Routes};

pub const APPROVE: &str = "/pact/approve/{auth_req_id}";
const BACKCHANNEL: &str = "/oauth/bc-authorize";
const CAPABILITIES: &str = "/pact/capabilities";
const INTROSPECT: &str = "/pact/introspect";
const REGISTER: &str = "/pact/register";
const REGISTER_HOST: &str = "/pact/register-host";
const REVOKE: &str = "/pact/revoke";

pub fn routes(routes: &mut Routes) {
    policies::routes(routes);
    routes.under_each_issuer(Protocol::Pact, |routes| {
        routes.get("/.well-known/agent-card.json", Public, discovery::card).summary("The A2A agent card");
        routes.get(CAPABILITIES, Public, discovery::capabilities).summary("PACT's capability registry");
        routes.get(&format!("{CAPABILITIES}/{{name}}"), Public, discovery::capability);
        routes.post(REGISTER_HOST, AgentSide, registration::register_host);
        routes.post(REGISTER, AgentSide, registration::register_session);
        routes.post(REVOKE, AgentSide, registration::revoke_session);
        routes.shaped(oauth::shape, |routes| {
            routes.post(BACKCHANNEL, AgentSide, backchannel::start);
            routes.post(INTROSPECT, AgentSide, introspection::introspect);
        });
    });
}

/// The tenant, unless it has turned PACT or OAuth off.
async fn offering(unit: &Unit) -> Reply<Arc<Tenant>> {
    Some(catalogue::tenant(unit).await?)
        .filter(|tenant| tenant.offers_pact())
        .ok_or_else(ApiError::no_such_route)
}
