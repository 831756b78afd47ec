//! Erasing a person or an agent. A reply means that the data is gone.

use procura_commands::erasure;
use procura_commands::people::accounts;
use procura_domain::{Email, Permission, Refusal, TenantId, Thing, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{ApiError, Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.post("/v1/erasures", All(Permission::UserManage), erase_person))
        .summary("Disable a user for good, and erase their personal data in every tenant")
        .body::<PersonToErase>()
        .reply::<Erased>();
    (routes.post(&at("/agents/{id}/erase"), All(Permission::AgentErase), erase_agent))
        .summary("Revoke an agent, and erase the personal parts of its events")
        .reply::<Erased>();
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PersonToErase {
    /// Their id or e-mail address. It is in the body so that no proxy logs it.
    pub user: String,
}

#[derive(Serialize, ToSchema)]
pub struct Erased {
    /// Of the user or the agent.
    pub id: String,
    /// Where `personal.erased` was recorded.
    pub tenants: Vec<TenantId>,
}

pub async fn erase_person(manager: Manager, Body(body): Body<PersonToErase>) -> Reply<Json<Erased>> {
    manager.require_deliberate().await?;
    let id = find_user(&manager, &body.user).await?;
    let tenants = erasure::erase_person(&manager.app.store, &manager.origin, &id).await?;
    manager.app.store.finish_erasures().await?;
    Ok(Json(Erased { id: id.to_string(), tenants }))
}

pub async fn erase_agent(manager: Manager) -> Reply<Json<Erased>> {
    let id = manager.parameter("id", Thing::Agent)?;
    manager.run(async |unit| Ok(erasure::erase_agent(&unit, &id).await?)).await?;
    manager.app.store.finish_erasures().await?;
    Ok(Json(Erased { id: id.to_string(), tenants: vec![manager.tenant.clone()] }))
}

async fn find_user(manager: &Manager, named: &str) -> Reply<UserId> {
    if let Ok(id) = named.trim().parse() {
        return Ok(id);
    }
    let email: Email = named.parse().map_err(|_| ApiError::invalid("user is an id or an e-mail address"))?;
    let found = manager.run(async |unit| Ok(accounts::find_by_email(&unit, &email).await?)).await?;
    Ok(found.ok_or(Refusal::NotFound(Thing::User))?)
}
