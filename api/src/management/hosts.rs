use std::collections::BTreeSet;
use std::sync::Arc;

use procura_commands::agents::hosts::{self, PreRegistration};
use procura_domain::{
    CapabilityName, DateTime, Entity, Host, HostId, HostStatus, KeySource, Permission, Refusal, Thing, UserId,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Reason;
use crate::identity::Jwk;
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    use Permission::{HostManage, HostRead, HostRevoke};
    (routes.get(&at("/hosts"), Own(HostRead), list).summary("List hosts"))
        .query::<HostQuery>()
        .query::<ListQuery>()
        .reply::<Page<HostView>>();
    (routes
        .post(&at("/hosts"), All(HostManage), create)
        .summary("Pre-register a host, with its key or for enrolment"))
    .body::<NewHost>()
    .reply::<HostView>();
    routes.get(&at("/hosts/{id}"), Own(HostRead), show).summary("Show a host").reply::<HostView>();
    (routes.put(&at("/hosts/{id}/defaults"), All(HostManage), set_defaults))
        .summary("Set what a host's agents get without approval")
        .body::<Defaults>()
        .reply::<HostView>();
    (routes
        .post(&at("/hosts/{id}/link"), All(HostManage), link)
        .summary("Link a host to a user, who claims its autonomous agents"))
    .body::<Link>()
    .reply::<HostView>();
    (routes.post(&at("/hosts/{id}/unlink"), Own(HostRevoke), unlink))
        .summary("Unlink a host from its user, revoking its agents")
        .reply::<HostView>();
    (routes
        .post(&at("/hosts/{id}/revoke"), Own(HostRevoke), revoke)
        .summary("Revoke a host and all its agents"))
    .body::<Reason>()
    .reply::<HostView>();
}

#[derive(Serialize, ToSchema)]
pub struct HostView {
    pub id: HostId,
    pub name: Option<String>,
    pub status: HostStatus,
    pub user_id: Option<UserId>,
    /// Set for an OAuth client.
    pub client_id: Option<String>,
    pub thumbprint: Option<String>,
    pub jwks_url: Option<String>,
    pub default_capabilities: BTreeSet<CapabilityName>,
    pub created_at: DateTime,
    /// Shown once, for a host created without a key. It is good for one use within a day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub enrolment_token: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct HostQuery {
    #[param(inline)]
    pub status: Option<HostStatus>,
    #[param(value_type = Option<String>)]
    pub user_id: Option<UserId>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewHost {
    name: String,
    public_key: Option<Jwk>,
    user_id: Option<UserId>,
    #[serde(default)]
    default_capabilities: BTreeSet<CapabilityName>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Defaults {
    capabilities: BTreeSet<CapabilityName>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    user_id: UserId,
}

pub async fn list(
    manager: Manager,
    Query(query): Query<HostQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<HostView>>> {
    let filter =
        Filter { status: query.status.map(HostStatus::as_str), user_id: query.user_id, ..Filter::default() };
    let filter = manager.scoped(Permission::HostRead, filter)?;
    let page = manager.reads().await?.list::<Host>(&filter, list.paging()?).await?.map(|row| row.state);
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

async fn create(manager: Manager, Body(body): Body<NewHost>) -> Reply<Json<HostView>> {
    manager.require_deliberate().await?;
    let key = body.public_key.as_ref().map(Jwk::host_key).transpose()?;
    let new = PreRegistration {
        name: body.name,
        key,
        user: body.user_id,
        default_capabilities: body.default_capabilities,
    };
    let (host, token) = manager.run(async |unit| Ok(hosts::pre_register(&unit, &new).await?)).await?;
    let enrolment_token = token.map(|token| token.reveal().to_owned());
    Ok(Json(HostView { enrolment_token, ..view(&manager, host).await?.0 }))
}

async fn show(manager: Manager) -> Reply<Json<HostView>> {
    view(&manager, manager.run(async |unit| manager.host(&unit, Permission::HostRead).await).await?).await
}

async fn set_defaults(manager: Manager, Body(body): Body<Defaults>) -> Reply<Json<HostView>> {
    manager.require_deliberate().await?;
    let id = manager.parameter("id", Thing::Host)?;
    view(
        &manager,
        manager.run(async |unit| Ok(hosts::set_defaults(&unit, &id, &body.capabilities).await?)).await?,
    )
    .await
}

async fn link(manager: Manager, Body(body): Body<Link>) -> Reply<Json<HostView>> {
    manager.require_deliberate().await?;
    let id = manager.parameter("id", Thing::Host)?;
    view(&manager, manager.run(async |unit| Ok(hosts::link(&unit, &id, &body.user_id).await?)).await?).await
}

pub async fn unlink(manager: Manager) -> Reply<Json<HostView>> {
    let unlinking = manager.run(async |unit| {
        let host = manager.host(&unit, Permission::HostRevoke).await?;
        Ok(hosts::unlink(&unit, &host.id).await?)
    });
    view(&manager, unlinking.await?).await
}

pub async fn revoke(manager: Manager, Body(Reason { reason }): Body<Reason>) -> Reply<Json<HostView>> {
    let revoking = manager.run(async |unit| {
        let host = manager.host(&unit, Permission::HostRevoke).await?;
        Ok(hosts::revoke(&unit, &host.id, reason.as_deref()).await?.0)
    });
    view(&manager, revoking.await?).await
}

async fn view(manager: &Manager, host: Arc<Host>) -> Reply<Json<HostView>> {
    Ok(Json(views(manager, &[host]).await?.pop().ok_or(Refusal::NotFound(Thing::Host))?))
}

async fn views(manager: &Manager, hosts: &[Arc<Host>]) -> Reply<Vec<HostView>> {
    let names = manager.profiles::<Host>(hosts.iter().map(|host| host.id.to_string()).collect()).await?;
    let view = |host: &Arc<Host>| HostView {
        client_id: host.client().map(|_| host.client_id().to_owned()),
        id: host.id.clone(),
        name: names.of(&host.id).name,
        status: host.status,
        user_id: host.about().user_id,
        thumbprint: host.key.as_ref().map(|key| key.thumbprint.clone()),
        jwks_url: host.key.as_ref().and_then(|key| match &key.source {
            KeySource::Jwks { url, .. } => Some(url.clone()),
            KeySource::Inline(_) => None,
        }),
        default_capabilities: host.default_capabilities.keys().cloned().collect(),
        created_at: host.created_at,
        enrolment_token: None,
    };
    Ok(hosts.iter().map(view).collect())
}
