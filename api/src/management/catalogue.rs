//! Capabilities, scopes, agent roles and upstream credentials.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::StatusCode;
use procura_commands::catalogue;
use procura_domain::{
    AgentRole, Capability, CapabilityName, Change, Item, Name, Permission, Refusal, Scope, Thing,
};
use procura_outbound::upstream::UpstreamSecret;
use procura_projections::Page;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    let (read, manage) = (All(Permission::CapabilityRead), All(Permission::CapabilityManage));
    routes
        .get(&at("/capabilities"), read, capabilities)
        .summary("List capabilities")
        .query::<ListQuery>()
        .reply::<Page<Capability>>();
    (routes
        .post(&at("/capabilities"), manage, define)
        .summary("Create or replace capabilities, all or none"))
    .body::<Definitions>()
    .reply::<Page<Capability>>();
    routes
        .get(&at("/capabilities/{name}"), read, capability)
        .summary("Show a capability")
        .reply::<Capability>();
    routes
        .delete(&at("/capabilities/{name}"), manage, remove_capability)
        .summary("Remove a capability; its grants stop working for good");
    routes
        .get(&at("/scopes"), read, scopes)
        .summary("List scopes")
        .query::<ListQuery>()
        .reply::<Page<Named<Scope>>>();
    routes.put(&at("/scopes/{name}"), manage, set_scope).summary("Create or replace a scope").body::<Scope>();
    routes.delete(&at("/scopes/{name}"), manage, remove_scope).summary("Remove a scope");
    routes
        .get(&at("/roles"), read, roles)
        .summary("List agent roles")
        .query::<ListQuery>()
        .reply::<Page<Named<AgentRole>>>();
    routes
        .put(&at("/roles/{name}"), manage, set_role)
        .summary("Create or replace an agent role")
        .body::<AgentRole>();
    routes.delete(&at("/roles/{name}"), manage, remove_role).summary("Remove an agent role");
    (routes
        .get(&at("/upstream-credentials"), manage, credentials)
        .summary("List upstream credentials, without their secrets"))
    .query::<ListQuery>()
    .reply::<Page<Named<CredentialView>>>();
    routes
        .put(&at("/upstream-credentials/{name}"), manage, set_credential)
        .summary("Store an upstream's credential")
        .body::<NewCredential>();
    routes
        .delete(&at("/upstream-credentials/{name}"), manage, remove_credential)
        .summary("Remove an upstream's credential");
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Definitions {
    pub items: Vec<Capability>,
}

#[derive(Serialize, ToSchema)]
pub struct Named<T> {
    pub name: Name,
    #[serde(flatten)]
    #[schema(inline)]
    pub item: T,
}

#[derive(Serialize, ToSchema)]
pub struct CredentialView {
    pub origin: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCredential {
    /// The one origin that it may be sent to, such as `https://api.example.com`.
    origin: String,
    secret: UpstreamSecret,
}

pub async fn capabilities(
    manager: Manager,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<Arc<Capability>>>> {
    page(&manager.catalogue().await?.capabilities, &list, |_, capability| capability.clone())
}

async fn capability(manager: Manager) -> Reply<Json<Arc<Capability>>> {
    let name: CapabilityName = manager.parameter("name", Thing::Capability)?;
    Ok(Json(
        manager
            .catalogue()
            .await?
            .capabilities
            .get(&name)
            .cloned()
            .ok_or(Refusal::NotFound(Thing::Capability))?,
    ))
}

pub async fn define(
    manager: Manager,
    Body(Definitions { items }): Body<Definitions>,
) -> Reply<Json<Page<Capability>>> {
    manager.require_deliberate().await?;
    change(&manager, Change { capabilities: items.clone(), ..Change::default() }).await?;
    Ok(Json(Page::whole(items)))
}

pub async fn remove_capability(manager: Manager) -> Reply<StatusCode> {
    remove(&manager, Item::Capability(manager.parameter("name", Thing::Capability)?)).await
}

async fn scopes(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<Named<Scope>>>> {
    page(&manager.catalogue().await?.scopes, &list, named)
}

async fn set_scope(manager: Manager, Body(scope): Body<Scope>) -> Reply<StatusCode> {
    change(&manager, Change { scopes: [(new_name(&manager)?, scope)].into(), ..Change::default() }).await
}

async fn remove_scope(manager: Manager) -> Reply<StatusCode> {
    remove(&manager, Item::Scope(manager.parameter("name", Thing::Scope)?)).await
}

async fn roles(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<Named<AgentRole>>>> {
    page(&manager.catalogue().await?.agent_roles, &list, named)
}

async fn set_role(manager: Manager, Body(role): Body<AgentRole>) -> Reply<StatusCode> {
    change(&manager, Change { agent_roles: [(new_name(&manager)?, role)].into(), ..Change::default() }).await
}

async fn remove_role(manager: Manager) -> Reply<StatusCode> {
    remove(&manager, Item::AgentRole(manager.parameter("name", Thing::Role)?)).await
}

async fn credentials(
    manager: Manager,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<Named<CredentialView>>>> {
    let view = |name: &Name, origin: &String| Named {
        name: name.clone(),
        item: CredentialView { origin: origin.clone() },
    };
    page(&manager.catalogue().await?.upstream_credentials, &list, view)
}

async fn set_credential(manager: Manager, Body(body): Body<NewCredential>) -> Reply<StatusCode> {
    body.secret.validate()?;
    let (name, secret) =
        (new_name(&manager)?, serde_json::to_vec(&body.secret).map_err(procura_store::Error::from)?);
    manager
        .run(async |unit| Ok(catalogue::set_upstream_credential(&unit, &name, &body.origin, &secret).await?))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn remove_credential(manager: Manager) -> Reply<StatusCode> {
    let name = manager.parameter("name", Thing::Key)?;
    manager.run(async |unit| Ok(catalogue::remove_upstream_credential(&unit, &name).await?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn new_name(manager: &Manager) -> Result<Name, Refusal> {
    manager.text("name").unwrap_or_default().parse()
}

fn named<T: Clone>(name: &Name, item: &T) -> Named<T> {
    Named { name: name.clone(), item: item.clone() }
}

async fn remove(manager: &Manager, item: Item) -> Reply<StatusCode> {
    change(manager, Change { remove: vec![item], ..Change::default() }).await
}

async fn change(manager: &Manager, change: Change) -> Reply<StatusCode> {
    manager.run(async |unit| Ok(catalogue::change(&unit, change.clone()).await?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// In order of name. The cursor is the last name served.
fn page<K: AsRef<str>, V, T>(
    all: &BTreeMap<K, V>,
    list: &ListQuery,
    view: impl Fn(&K, &V) -> T,
) -> Reply<Json<Page<T>>> {
    let mut rest = all.iter().filter(|(name, _)| Some(name.as_ref()) > list.cursor.as_deref());
    let served: Vec<_> = rest.by_ref().take(list.limit()? as usize).collect();
    let next_cursor = rest.next().and(served.last()).map(|(name, _)| name.as_ref().to_owned());
    Ok(Json(Page { items: served.into_iter().map(|(name, item)| view(name, item)).collect(), next_cursor }))
}
