//! Which tenants a user can reach, as instance admins see and set it.

use std::collections::{BTreeMap, BTreeSet};

use procura_commands::people::members;
use procura_commands::{catalogue, require};
use procura_domain::{
    Membership, Permission, PrincipalId, Reach, Refusal, Role, TenantId, Thing, User, UserId,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, Manager, Reply, Routes};

const MAX_TENANTS: usize = 200;

pub fn routes(routes: &mut Routes) {
    let path = "/v1/users/{id}/tenants";
    (routes.get(path, All(Permission::UserRead), show).summary("Show a user's role in each tenant"))
        .reply::<TenantAccess>();
    (routes.put(path, All(Permission::UserManage), set))
        .summary("Give a user these roles, and remove them from every other tenant")
        .body::<TenantAccess>()
        .reply::<TenantAccess>();
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TenantAccess {
    #[schema(value_type = BTreeMap<String, Role>)]
    tenants: BTreeMap<TenantId, Role>,
}

async fn show(manager: Manager) -> Reply<Json<TenantAccess>> {
    let user: UserId = manager.parameter("id", Thing::User)?;
    let member = PrincipalId::from(&user);
    let ever = manager.app.store.tenants_holding::<Membership>(&member).await?;
    let reading = manager.run(async |unit| {
        require::<User>(&unit, &user, Thing::User).await?;
        let mut tenants = BTreeMap::new();
        for tenant in &ever {
            let role = unit.within(tenant).state::<Membership>(&member).await?.role;
            tenants.extend(role.map(|role| (tenant.clone(), role)));
        }
        Ok(TenantAccess { tenants })
    });
    reading.await.map(Json)
}

/// All or nothing.
async fn set(manager: Manager, Body(wanted): Body<TenantAccess>) -> Reply<Json<TenantAccess>> {
    manager.require_deliberate().await?;
    Refusal::unless(wanted.tenants.len() <= MAX_TENANTS, "name at most 200 tenants")?;
    let member = PrincipalId::from(&manager.parameter::<UserId>("id", Thing::User)?);
    let held = show(manager.clone()).await?.0.tenants;
    let concerned: BTreeSet<TenantId> = held.keys().chain(wanted.tenants.keys()).cloned().collect();
    // Even an instance admin can be denied a permission in one tenant.
    let mut changes = Vec::new();
    for tenant in concerned {
        let role = wanted.tenants.get(&tenant).copied();
        if role != held.get(&tenant).copied() {
            let there = manager.within(&tenant).await?;
            there.caller.authority.require(Permission::MemberManage, Reach::All)?;
            changes.push((there, role));
        }
    }
    let setting = manager.run(async |unit| {
        for (there, role) in &changes {
            let (unit, rules) = (unit.within(&there.tenant), manager.app.rules());
            catalogue::tenant(&unit).await?;
            match role {
                Some(role) => drop(members::set_role(&unit, rules, &there.caller, &member, *role).await?),
                None => members::remove(&unit, rules, &there.caller, &member).await?,
            }
        }
        Ok(())
    });
    setting.await?;
    show(manager).await
}
