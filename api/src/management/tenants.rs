use std::sync::Arc;

use procura_commands::catalogue;
use procura_domain::{Change, Permission, Personal, Reach, Settings, Tenant, TenantCommand, TenantId};
use procura_projections::Page;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Reason;
use crate::web::Access::{All, SignedIn};
use crate::web::{ApiError, Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    use Permission::{TenantCreate, TenantRead, TenantStop, TenantUpdate};
    routes
        .get("/v1/tenants", SignedIn, list)
        .summary("List the caller's tenants")
        .query::<ListQuery>()
        .reply::<Page<TenantView>>();
    routes
        .post("/v1/tenants", All(TenantCreate), create)
        .summary("Create a tenant")
        .body::<NewTenant>()
        .reply::<TenantView>();
    routes.get(&at(""), All(TenantRead), show).summary("Show a tenant").reply::<TenantView>();
    (routes
        .patch(&at("/settings"), All(TenantUpdate), configure)
        .summary("Change the settings that the body names"))
    .body::<Settings>()
    .reply::<TenantView>();
    (routes
        .post(&at("/stop"), All(TenantStop), stop)
        .summary("Emergency stop: revoke every agent, and admit no new one"))
    .body::<Reason>()
    .reply::<TenantView>();
    (routes.post(&at("/resume"), All(TenantStop), resume))
        .summary("Admit new agents again; those from before the stop stay revoked")
        .reply::<TenantView>();
}

#[derive(Serialize, ToSchema)]
pub struct TenantView {
    pub slug: TenantId,
    pub name: String,
    pub issuer: String,
    pub stopped: bool,
    pub settings: Settings,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewTenant {
    pub slug: TenantId,
    pub name: String,
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<TenantView>>> {
    let (reads, paging, authority) = (manager.reads().await?, list.paging()?, &manager.caller.authority);
    if authority.is_instance_admin {
        return Ok(Json(reads.tenants(paging).await?.map(|row| view(&manager, &row.state).0)));
    }
    let memberships = reads.memberships_of(&authority.principal, paging).await?;
    let mut views = Vec::new();
    for row in &memberships.items {
        let member = manager.within(&row.tenant).await?;
        if member.caller.authority.reach(Permission::TenantRead) == Reach::All {
            views.push(show(member).await?.0);
        }
    }
    Ok(Json(memberships.with(views)))
}

pub async fn create(
    manager: Manager,
    Body(NewTenant { slug, name }): Body<NewTenant>,
) -> Reply<Json<TenantView>> {
    let settings = Settings { name, ..Settings::default() };
    let creating =
        manager.run(async |unit| Ok(catalogue::create(&unit.within(&slug), settings.clone()).await?));
    Ok(view(&manager, &creating.await?))
}

pub async fn show(manager: Manager) -> Reply<Json<TenantView>> {
    Ok(view(&manager, &manager.catalogue().await?))
}

pub async fn configure(
    manager: Manager,
    Body(patch): Body<serde_json::Map<String, Value>>,
) -> Reply<Json<TenantView>> {
    manager.require_deliberate().await?;
    let configuring = manager.run_in_turn(async |unit| {
        let mut settings = json!(catalogue::tenant(&unit).await?.settings);
        merge(&mut settings, Value::Object(patch.clone()));
        let settings = serde_path_to_error::deserialize(settings)
            .map_err(|problem| ApiError::invalid(problem.to_string()))?;
        Ok(catalogue::change(&unit, Change { settings: Some(settings), ..Change::default() }).await?)
    });
    Ok(view(&manager, &configuring.await?))
}

pub async fn stop(manager: Manager, Body(Reason { reason }): Body<Reason>) -> Reply<Json<TenantView>> {
    let why = Personal::because(reason.as_deref());
    let stopping = manager.run(async |unit| {
        Ok(unit.execute_with::<Tenant>(&manager.tenant, TenantCommand::Stop, why.clone()).await?)
    });
    Ok(view(&manager, &stopping.await?))
}

pub async fn resume(manager: Manager) -> Reply<Json<TenantView>> {
    let resuming =
        manager.run(async |unit| Ok(unit.execute::<Tenant>(&manager.tenant, TenantCommand::Resume).await?));
    Ok(view(&manager, &resuming.await?))
}

fn view(manager: &Manager, tenant: &Arc<Tenant>) -> Json<TenantView> {
    Json(TenantView {
        slug: tenant.id.clone(),
        name: tenant.settings.name.clone(),
        issuer: manager.app.addresses().issuer(&tenant.id),
        stopped: tenant.is_stopped,
        settings: tenant.settings.clone(),
    })
}

/// RFC 7396: objects merge, null restores the default, and anything else replaces.
pub fn merge(target: &mut Value, patch: Value) {
    match (target, patch) {
        (Value::Object(target), Value::Object(patch)) => {
            for (name, value) in patch {
                match value {
                    Value::Null => drop(target.remove(&name)),
                    value => merge(target.entry(name).or_insert(Value::Null), value),
                }
            }
        }
        (target, patch) => *target = patch,
    }
}
