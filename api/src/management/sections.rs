//! The sections of a tenant's settings, such as `oauth`.

use procura_commands::catalogue;
use procura_domain::{Change, Permission, Section, Thing};
use serde_json::{Map, Value, json};

use super::tenants::merge;
use crate::web::Access::All;
use crate::web::{ApiError, Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/settings/{section}"), All(Permission::TenantRead), show))
        .summary("Show one section of a tenant's settings")
        .reply::<Section>();
    (routes.patch(&at("/settings/{section}"), All(Permission::TenantUpdate), configure))
        .summary("Change the settings of one section that the body names")
        .reply::<Section>();
}

pub async fn show(manager: Manager) -> Reply<Json<Section>> {
    Ok(Json(manager.catalogue().await?.sections.get(manager.parameter("section", Thing::Section)?)))
}

pub async fn configure(manager: Manager, Body(patch): Body<Map<String, Value>>) -> Reply<Json<Section>> {
    manager.require_deliberate().await?;
    let name = manager.parameter("section", Thing::Section)?;
    let configuring = manager.run(async |unit| {
        let mut section = json!(catalogue::tenant(&unit).await?.sections.get(name));
        merge(&mut section, json!({ "settings": patch }));
        let section = serde_path_to_error::deserialize(section)
            .map_err(|problem| ApiError::invalid(problem.to_string()))?;
        Ok(catalogue::change(&unit, Change { sections: vec![section], ..Change::default() }).await?)
    });
    Ok(Json(configuring.await?.sections.get(name)))
}

/// For a form, which holds all of a section.
pub async fn replace(manager: &Manager, section: Section) -> Reply<()> {
    manager.require_deliberate().await?;
    let change = || Change { sections: vec![section.clone()], ..Change::default() };
    manager.run(async |unit| Ok(catalogue::change(&unit, change()).await?)).await.map(drop)
}
