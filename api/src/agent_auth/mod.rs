//! The Agent Auth protocol, as its spec has it and as its official client speaks it.

mod asking;
mod capabilities;
mod discovery;
mod events;
mod hosts;
mod introspection;
mod lifecycle;
mod replies;

use std::sync::Arc;

use procura_commands::{agents, catalogue};
use procura_domain::{AgentProtocol, Chain, Host, Permission, Protocol, Refusal, Tenant, Thing};
use procura_store::Unit;

pub use self::replies::denial_reason;
use crate::web::Access::{AgentSide, All, Public};
use crate::web::{ApiError, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes
        .get("/api/search", Public, discovery::search)
        .summary("Search the tenants that are listed in the registry");
    routes.under_each_issuer(Protocol::AgentAuth, |routes| {
        routes
            .get("/.well-known/agent-configuration", Public, discovery::configuration)
            .summary("Agent Auth discovery");
        routes.get("/capability/list", AgentSide, capabilities::list);
        routes.get("/capability/describe", AgentSide, capabilities::describe);
        routes.post("/agent/register", AgentSide, asking::register);
        routes.post("/agent/request-capability", AgentSide, asking::request_capability);
        routes.post("/agent/claim", AgentSide, asking::claim);
        routes.get("/agent/status", AgentSide, lifecycle::status);
        routes.get("/agent/events", AgentSide, events::approval_events);
        routes.post("/agent/reactivate", AgentSide, lifecycle::reactivate);
        routes.post("/agent/revoke", AgentSide, lifecycle::revoke);
        routes.post("/agent/rotate-key", AgentSide, lifecycle::rotate_key);
        routes.post("/agent/introspect", All(Permission::UsageCheck), introspection::introspect);
        routes.post("/host/enroll", AgentSide, hosts::enrol);
        routes.post("/host/rotate-key", AgentSide, hosts::rotate_key);
        routes.post("/host/revoke", AgentSide, hosts::revoke);
    });
}

/// The tenant, unless it has turned this protocol off.
async fn provider(unit: &Unit) -> Reply<Arc<Tenant>> {
    let tenant = catalogue::tenant(unit).await?;
    if is_offered(&tenant) { Ok(tenant) } else { Err(ApiError::no_such_route()) }
}

fn is_offered(tenant: &Tenant) -> bool {
    tenant.settings.offers(AgentProtocol::AgentAuth)
}

async fn agent_of(unit: &Unit, host: &Host, id: &str) -> Reply<Chain> {
    provider(unit).await?;
    let chain = agents::chain(unit, &id.parse().map_err(|_| Refusal::NotFound(Thing::Agent))?).await?;
    if *chain.agent.host_id() != host.id || chain.agent.admission.is_some() {
        return Err(Refusal::forbidden("this agent is registered under another host").into());
    }
    Ok(chain)
}
