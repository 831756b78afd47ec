//! Subscriptions: where a tenant's events are sent, and how far that has got.

use std::sync::Arc;

use axum::http::StatusCode;
use procura_commands::subscriptions::{self, NewSubscription};
use procura_domain::{Permission, Protocol, Subscription, SubscriptionId, Thing, web_url};
use procura_projections::{Page, SubscriptionView};
use procura_store::{Result, Unit};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::{All, Public};
use crate::web::{ApiError, Body, Context, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    let (access, one) =
        (All(Permission::SubscriptionManage), |rest| at(&format!("/subscriptions/{{id}}{rest}")));
    (routes.get(&at("/subscriptions"), access, list))
        .summary("List subscriptions, each with its lag and last error")
        .query::<ListQuery>()
        .reply::<Page<SubscriptionView>>();
    (routes.post(&at("/subscriptions"), access, create))
        .summary("Send events to a webhook, Splunk, RabbitMQ or a CAEP receiver")
        .body::<NewSubscription>()
        .reply::<WithSecret>();
    routes.get(&one(""), access, show).summary("One subscription, by id or name").reply::<SubscriptionView>();
    routes.delete(&one(""), access, delete).summary("Delete a subscription and its secrets");
    routes
        .post(&one("/pause"), access, pause)
        .summary("Stop sending, and keep the place")
        .reply::<SubscriptionView>();
    routes
        .post(&one("/resume"), access, resume)
        .summary("Send on from the same place")
        .reply::<SubscriptionView>();
    (routes.post(&one("/replay"), access, replay))
        .summary("Send from another position, earlier or later")
        .body::<Replay>()
        .reply::<SubscriptionView>();
    (routes.post(&one("/rotate-secret"), access, rotate_secret))
        .summary("Replace a webhook's signing secret, or a receiver's token")
        .body::<Rotation>()
        .reply::<WithSecret>();
    routes.under_each_issuer(Protocol::Management, |routes| {
        (routes.get("/.well-known/ssf-configuration", Public, transmitter))
            .summary("Where CAEP receivers find the signing keys");
    });
}

#[derive(Serialize, ToSchema)]
pub struct WithSecret {
    #[serde(flatten)]
    pub subscription: SubscriptionView,
    /// A webhook's new signing secret. It is not shown again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Replay {
    /// The first position to send.
    pub from: i64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rotation {
    /// The receiver's new token. Without one, a webhook gets a new signing secret.
    pub token: Option<String>,
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<SubscriptionView>>> {
    Ok(Json(manager.reads().await?.subscriptions(list.paging()?).await?))
}

pub async fn create(manager: Manager, Body(mut new): Body<NewSubscription>) -> Reply<Json<WithSecret>> {
    crate::aap::address_webhook(&manager, &mut new).await?;
    if let Some(url) = &new.url {
        let checked = manager.app.options.upstream_fetcher.check(&web_url(url)?);
        checked.map_err(|problem| ApiError::invalid(format!("url: {problem}")))?;
    }
    let by = &manager.caller.authority;
    let (id, secret) =
        manager.run(async |unit| Ok(subscriptions::create(&unit, by, new.clone()).await?)).await?;
    Ok(Json(WithSecret { subscription: view(&manager, &id).await?, secret }))
}

pub async fn show(manager: Manager) -> Reply<Json<SubscriptionView>> {
    let (id, ()) = on_named(&manager, async |_, _| Ok(())).await?;
    view(&manager, &id).await.map(Json)
}

pub async fn delete(manager: Manager) -> Reply<StatusCode> {
    on_named(&manager, async |unit, found| subscriptions::delete(&unit, &found).await).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn pause(manager: Manager) -> Reply<Json<SubscriptionView>> {
    let (id, ()) = on_named(&manager, async |unit, found| subscriptions::pause(&unit, &found).await).await?;
    view(&manager, &id).await.map(Json)
}

pub async fn resume(manager: Manager) -> Reply<Json<SubscriptionView>> {
    let by = &manager.caller.authority;
    let (id, ()) =
        on_named(&manager, async |unit, found| subscriptions::resume(&unit, by, &found).await).await?;
    view(&manager, &id).await.map(Json)
}

pub async fn replay(manager: Manager, Body(Replay { from }): Body<Replay>) -> Reply<Json<SubscriptionView>> {
    let by = &manager.caller.authority;
    let (id, ()) =
        on_named(&manager, async |unit, found| subscriptions::replay(&unit, by, &found, from).await).await?;
    view(&manager, &id).await.map(Json)
}

pub async fn rotate_secret(
    manager: Manager,
    Body(Rotation { token }): Body<Rotation>,
) -> Reply<Json<WithSecret>> {
    let by = &manager.caller.authority;
    let rotating = on_named(&manager, async |unit, found| {
        subscriptions::rotate_secret(&unit, by, &found, token.clone()).await
    });
    let (id, secret) = rotating.await?;
    Ok(Json(WithSecret { subscription: view(&manager, &id).await?, secret }))
}

/// Runs a command on the subscription that the path names.
async fn on_named<T, F: Future<Output = Result<T>>>(
    manager: &Manager,
    command: impl Fn(Unit, Arc<Subscription>) -> F,
) -> Reply<(SubscriptionId, T)> {
    let name = manager.parameter("id", Thing::Subscription)?;
    let running = manager.run(async |unit| {
        let found = subscriptions::find(&unit, &name).await?;
        Ok((found.definition.id.clone(), command(unit, found).await?))
    });
    running.await
}

async fn view(manager: &Manager, id: &SubscriptionId) -> Reply<SubscriptionView> {
    Ok(manager.reads().await?.subscription(id).await?)
}

/// Shared Signals' metadata. It names no endpoint for managing streams, because an admin does that here.
#[derive(Serialize)]
struct Transmitter {
    spec_version: &'static str,
    issuer: String,
    jwks_uri: String,
    delivery_methods_supported: [&'static str; 1],
}

async fn transmitter(context: Context) -> Reply<Json<Transmitter>> {
    context.admit_anonymous()?;
    context.catalogue().await?;
    Ok(Json(Transmitter {
        spec_version: "1_0",
        issuer: context.issuer(),
        jwks_uri: format!("{}/.well-known/jwks.json", context.issuer()),
        delivery_methods_supported: ["urn:ietf:rfc:8935"],
    }))
}
