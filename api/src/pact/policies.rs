//! A host's policies, for its user or an admin to read and replace.

use std::collections::BTreeMap;
use std::sync::Arc;

use procura_commands::pact::installations;
use procura_domain::{CapabilityName, Entity, Host, Permission, Reach, Refusal, Terms};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use crate::web::Access::Own;
use crate::web::{Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    let path = at("/hosts/{id}/policies");
    routes
        .get(&path, Own(Permission::HostRead), show)
        .summary("Show a PACT host's policies")
        .reply::<HostPolicies>();
    (routes.put(&path, Own(Permission::ApprovalDecide), replace))
        .summary(
            "Replace what a PACT host's sessions may do without approval, and the limits that they share",
        )
        .body::<HostPolicies>()
        .reply::<HostPolicies>();
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
struct HostPolicies {
    policies: BTreeMap<CapabilityName, Terms>,
}

impl HostPolicies {
    fn of(host: &Host) -> Json<Self> {
        let policy =
            |name: &CapabilityName| (name.clone(), host.policies.get(name).cloned().unwrap_or_default());
        Json(Self { policies: host.default_capabilities.keys().map(policy).collect() })
    }
}

async fn show(manager: Manager) -> Reply<Json<HostPolicies>> {
    let reading = manager.run(async |unit| installation(&unit, &manager, Permission::HostRead).await);
    reading.await.map(|host| HostPolicies::of(&host))
}

async fn replace(manager: Manager, Body(body): Body<HostPolicies>) -> Reply<Json<HostPolicies>> {
    manager.require_deliberate().await?;
    let replacing = manager.run(async |unit| {
        let host = installation(&unit, &manager, Permission::ApprovalDecide).await?;
        if manager.caller.user_id.is_none() || host.about().user_id != manager.caller.user_id {
            manager.caller.authority.require(Permission::HostManage, Reach::All)?;
        }
        Ok(installations::set_policies(&unit, &host.id, body.policies.clone()).await?)
    });
    replacing.await.map(|host| HostPolicies::of(&host))
}

async fn installation(unit: &Unit, manager: &Manager, permission: Permission) -> Reply<Arc<Host>> {
    let host = manager.host(unit, permission).await?;
    Refusal::unless(host.pact.is_some(), "only a PACT host has policies; set this one's defaults instead")?;
    Ok(host)
}
