//! The caller's own identity, permissions, devices and secrets.

use std::collections::BTreeMap;
use std::net::IpAddr;

use axum::http::{HeaderMap, StatusCode};
use procura_commands::people::{PasswordHash, accounts, sessions};
use procura_domain::{
    Actor, AuthMethod, Credential, CredentialId, DateTime, Email, Permission, Reach, Role, TenantId, Thing,
};
use procura_projections::Page;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::accounts::{Session, device};
use crate::web::Access::SignedIn;
use crate::web::{Body, Json, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get("/v1/me", SignedIn, me).summary("Who the caller is").reply::<Me>();
    routes
        .get("/v1/me/permissions", SignedIn, permissions)
        .summary("What the caller may do in a tenant")
        .query::<InTenant>()
        .reply::<Permissions>();
    routes
        .get("/v1/me/sessions", SignedIn, devices)
        .summary("List signed-in devices")
        .reply::<Page<Device>>();
    routes
        .delete("/v1/me/sessions/{id}", SignedIn, sign_out)
        .summary("Sign a device out; `current` is this one");
    routes
        .put("/v1/me/password", SignedIn, set_password)
        .summary("Change the password, signing out every device")
        .body::<NewPassword>()
        .reply::<Session>();
    routes
        .post("/v1/me/recovery-key", SignedIn, new_recovery_key)
        .summary("Replace the recovery key")
        .reply::<RecoveryKey>();
}

#[derive(Serialize, ToSchema)]
pub struct Me {
    #[serde(flatten)]
    pub actor: Actor,
    pub name: Option<String>,
    pub email: Option<Email>,
    pub instance_admin: bool,
}

#[derive(Deserialize, IntoParams)]
pub struct InTenant {
    /// The default tenant, unless given.
    #[param(value_type = Option<String>)]
    tenant: Option<TenantId>,
}

#[derive(Serialize, ToSchema)]
pub struct Permissions {
    tenant: TenantId,
    role: Option<Role>,
    instance_admin: bool,
    /// Each permission held, and whether it reaches `all` or only the caller's `own`.
    #[schema(value_type = BTreeMap<String, Reach>)]
    permissions: BTreeMap<Permission, Reach>,
}

#[derive(Serialize, ToSchema)]
pub struct Device {
    pub id: CredentialId,
    pub current: bool,
    pub method: Option<AuthMethod>,
    pub user_agent: Option<String>,
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    pub created_at: DateTime,
    pub expires_at: Option<DateTime>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPassword {
    pub password: String,
}

#[derive(Serialize, ToSchema)]
pub struct RecoveryKey {
    pub recovery_key: String,
}

pub async fn me(manager: Manager) -> Reply<Json<Me>> {
    let (actor, instance_admin) = (manager.caller.actor.clone(), manager.caller.authority.is_instance_admin);
    let profile = manager.user_profiles(vec![actor.id.clone()]).await?.of(&actor.id);
    Ok(Json(Me { actor, name: profile.name, email: profile.email, instance_admin }))
}

async fn permissions(manager: Manager, Query(query): Query<InTenant>) -> Reply<Json<Permissions>> {
    let tenant = query.tenant.unwrap_or_else(TenantId::main);
    let authority = manager.within(&tenant).await?.caller.authority;
    let (role, instance_admin) = (authority.role, authority.is_instance_admin);
    Ok(Json(Permissions { tenant, role, instance_admin, permissions: authority.held().clone() }))
}

pub async fn devices(manager: Manager) -> Reply<Json<Page<Device>>> {
    let user = manager.caller.person()?;
    let live = manager.run(async |unit| Ok(sessions::list(&unit, user).await?)).await?;
    let ids: Vec<_> = live.iter().map(|session| session.issue.id.clone()).collect();
    let profiles = manager.app.store.profiles::<Credential>(&TenantId::instance(), ids).await?;
    let devices = live.iter().map(|session| &session.issue).map(|issue| Device {
        id: issue.id.clone(),
        current: current_session(&manager) == Some(&issue.id),
        method: issue.method,
        user_agent: profiles.of(&issue.id).user_agent,
        ip: profiles.of(&issue.id).ip,
        created_at: issue.at,
        expires_at: issue.expires_at,
    });
    Ok(Json(Page::whole(devices.collect())))
}

pub async fn sign_out(manager: Manager) -> Reply<StatusCode> {
    let current = current_session(&manager).filter(|_| manager.text("id").is_none_or(|id| id == "current"));
    let id = current.cloned().map_or_else(|| manager.parameter("id", Thing::Key), Ok)?;
    manager.run(async |unit| Ok(sessions::sign_out(&unit, manager.caller.person()?, &id).await?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn set_password(
    manager: Manager,
    headers: HeaderMap,
    Body(body): Body<NewPassword>,
) -> Reply<Json<Session>> {
    manager.caller.require_fresh(manager.now())?;
    let password = PasswordHash::of(&body.password).await?;
    let changing = manager.run(async |unit| {
        let user = manager.caller.require_strongest(&unit).await?;
        accounts::set_password(&unit, user, &password).await?;
        Ok(sessions::start(&unit, user, AuthMethod::Password, device(&headers)).await?)
    });
    Ok(Json(Session::new(&manager, &changing.await?, None)))
}

pub async fn new_recovery_key(manager: Manager) -> Reply<Json<RecoveryKey>> {
    let issuing = manager.run(async |unit| {
        Ok(accounts::issue_recovery_key(&unit, manager.caller.require_strongest(&unit).await?).await?)
    });
    Ok(Json(RecoveryKey { recovery_key: issuing.await?.reveal().to_owned() }))
}

fn current_session(manager: &Manager) -> Option<&CredentialId> {
    manager.caller.credential.as_ref().map(|session| &session.issue.id)
}
