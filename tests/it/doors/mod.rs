mod check;
mod forward_auth;
mod gateway;
mod later;
mod safeguards;
mod terms;

use crate::support::*;

/// Defines a capability, and returns an agent that holds it on the terms in `asked`.
pub async fn holder(server: &TestServer, capability: Value, asked: Value) -> Agent {
    let name = json!({ "name": capability["name"] });
    server
        .post("/capabilities", json!({ "items": [merged(capability, json!({ "description": "" }))] }))
        .await
        .ok();
    server.approved(json!([merged(name, asked)])).await
}

pub async fn api_key(api: &Api, agent: &Agent, scope: Value) -> Value {
    api.post("/keys", merged(json!({ "name": "key", "agent_id": agent.id }), scope)).await.ok()
}
