//! Invites as their makers see them: links, invites to an address, and reserved roles.

use std::sync::Arc;

use procura_commands::require;
use procura_commands::team::address_invites;
use procura_commands::team::invites::{self, LINK_LIFETIME, NewLink};
use procura_domain::{
    ApprovalId, DateTime, Email, Invite, InviteId, InviteStatus, Invitee, Joiners, Notes, Permission,
    Personal, Powers, PrincipalId, Refusal, Role, Seconds, Thing, UserId,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::names::Names;
use crate::web::Access::All;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::InviteManage);
    (routes.get(&at("/invites"), manage, list).summary("List invites, reserved roles and pairing codes"))
        .query::<InviteQuery>()
        .query::<ListQuery>()
        .reply::<Page<InviteView>>();
    (routes.post(&at("/invites"), manage, create_link))
        .summary("Make a link with which one person or agent can ask to join, shown once")
        .body::<LinkRequest>()
        .reply::<InviteView>();
    (routes.post(&at("/address-invites"), manage, invite_address))
        .summary("Invite the owner of an e-mail address, or reinstate their invite")
        .body::<AddressRequest>()
        .reply::<InviteView>();
    (routes.post(&at("/reserved-roles"), All(Permission::MemberManage), reserve_role))
        .summary("Keep a role for an address that has no account yet")
        .body::<AddressRequest>()
        .reply::<InviteView>();
    routes.get(&at("/invites/{id}"), manage, show).summary("Show an invite").reply::<InviteView>();
    (routes.post(&at("/invites/{id}/revoke"), manage, revoke))
        .summary("Revoke an invite that has not been accepted")
        .reply::<InviteView>();
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum InviteKind {
    Link,
    Address,
    ReservedRole,
    Device,
}

impl InviteKind {
    /// With who may follow it, if it is a link.
    pub fn of(invitee: &Invitee) -> (Self, Option<Joiners>) {
        match invitee {
            Invitee::Link { joiners, .. } => (Self::Link, Some(*joiners)),
            Invitee::Address { is_reserved: false } => (Self::Address, None),
            Invitee::Address { is_reserved: true } => (Self::ReservedRole, None),
            Invitee::Device { .. } => (Self::Device, None),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct InviteView {
    pub id: InviteId,
    pub kind: InviteKind,
    pub status: InviteStatus,
    /// Who may follow a link.
    pub joiners: Option<Joiners>,
    /// For a person or a device.
    pub role: Role,
    /// The address that is invited.
    pub email: Option<Email>,
    pub created_by: UserId,
    pub created_by_name: Option<String>,
    pub accepted_by: Option<PrincipalId>,
    /// The request to join that a link led to.
    pub approval_id: Option<ApprovalId>,
    pub created_at: DateTime,
    pub expires_at: DateTime,
    /// Only in the reply that makes a link. The token is what follows the `#`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct InviteQuery {
    #[param(inline)]
    pub status: Option<InviteStatus>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LinkRequest {
    pub joiners: Joiners,
    /// For a person; the tenant's `newcomer_role` unless given.
    pub role: Option<Role>,
    /// What a person gets beyond their role.
    pub powers: Powers,
    pub agent_powers: Powers,
    /// From a minute to 30 days; three days unless given.
    pub lifetime_seconds: Option<Seconds>,
    /// Shown to whoever opens the link.
    pub message: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AddressRequest {
    pub email: Email,
    /// Unless given, the role of the invite that is reinstated, or else the tenant's `newcomer_role`.
    pub role: Option<Role>,
}

pub async fn list(
    manager: Manager,
    Query(InviteQuery { status }): Query<InviteQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<InviteView>>> {
    // An invite runs out, or ends with its maker, without an event of its own.
    let recorded = status
        .filter(|status| !matches!(status, InviteStatus::Expired | InviteStatus::Revoked))
        .map(InviteStatus::as_str);
    let filter = Filter { status: recorded, ..Filter::default() };
    let page = manager.reads().await?.list::<Invite>(&filter, list.paging()?).await?.map(|row| row.state);
    let mut views = views(&manager, &page.items).await?;
    views.retain(|view| status.is_none_or(|wanted| wanted == view.status));
    Ok(Json(page.with(views)))
}

pub async fn create_link(manager: Manager, Body(body): Body<LinkRequest>) -> Reply<Json<InviteView>> {
    let is_short = body.message.iter().all(|text| text.chars().count() <= Personal::MAX_TEXT_CHARS);
    Refusal::unless(is_short, "message is longer than 2000 characters")?;
    let link = NewLink {
        joiners: body.joiners,
        role: body.role.unwrap_or(manager.catalogue().await?.sections.team.newcomer_role),
        powers: body.powers,
        agent_powers: body.agent_powers,
        lifetime: body.lifetime_seconds.unwrap_or(LINK_LIFETIME),
        notes: Notes::default().with_some(Notes::BODY, body.message),
    };
    let creating = manager.run(async |unit| {
        Ok(invites::create_link(&unit, manager.app.rules(), &manager.caller, &link).await?)
    });
    let (invite, token) = creating.await?;
    let url = Some(manager.app.addresses().invite_page(token.reveal()));
    Ok(Json(InviteView { url, ..view(&manager, invite).await?.0 }))
}

pub async fn invite_address(manager: Manager, Body(body): Body<AddressRequest>) -> Reply<Json<InviteView>> {
    offer_to_address(&manager, &body, InviteKind::Address).await
}

pub async fn reserve_role(manager: Manager, Body(body): Body<AddressRequest>) -> Reply<Json<InviteView>> {
    offer_to_address(&manager, &body, InviteKind::ReservedRole).await
}

async fn offer_to_address(
    manager: &Manager,
    to: &AddressRequest,
    kind: InviteKind,
) -> Reply<Json<InviteView>> {
    manager.require_deliberate().await?;
    let (rules, is_reserved) = (manager.app.rules(), kind == InviteKind::ReservedRole);
    let offering = manager.run(async |unit| {
        Ok(address_invites::create(&unit, rules, &manager.caller, &to.email, to.role, is_reserved).await?)
    });
    view(manager, offering.await?).await
}

async fn show(manager: Manager) -> Reply<Json<InviteView>> {
    let id = manager.parameter("id", Thing::Invite)?;
    let reading = manager.run(async |unit| Ok(require::<Invite>(&unit, &id, Thing::Invite).await?));
    view(&manager, reading.await?).await
}

pub async fn revoke(manager: Manager) -> Reply<Json<InviteView>> {
    let id = manager.parameter("id", Thing::Invite)?;
    let revoking = manager.run(async |unit| Ok(invites::revoke(&unit, &manager.caller, &id).await?));
    view(&manager, revoking.await?).await
}

async fn view(manager: &Manager, invite: Arc<Invite>) -> Reply<Json<InviteView>> {
    Ok(Json(views(manager, &[invite]).await?.pop().ok_or(Refusal::NotFound(Thing::Invite))?))
}

async fn views(manager: &Manager, invites: &[Arc<Invite>]) -> Reply<Vec<InviteView>> {
    let mut mentioned = Vec::new();
    for invite in invites {
        mentioned.push(invite.offer()?.by.user_id.to_string());
        mentioned.extend(invite.acceptance.as_ref().map(|acceptance| acceptance.by.to_string()));
    }
    let statuses = manager.run(async |unit| {
        let mut statuses = Vec::new();
        for invite in invites {
            statuses.push(invites::status(&unit, invite).await?);
        }
        Ok(statuses)
    });
    let (names, mut views) = (Names::read(manager, mentioned).await?, Vec::new());
    for (invite, status) in invites.iter().zip(statuses.await?) {
        let (offer, acceptance) = (invite.offer()?, invite.acceptance.as_ref());
        let (kind, joiners) = InviteKind::of(&offer.invitee);
        let email = match (kind, acceptance) {
            (InviteKind::Link | InviteKind::Device, _) => None,
            (_, Some(acceptance)) => names.email(&acceptance.by),
            (_, None) => address_invites::address(&manager.app.store, &manager.tenant, &offer.id).await?,
        };
        views.push(InviteView {
            id: offer.id.clone(),
            kind,
            status,
            joiners,
            role: offer.role,
            email,
            created_by: offer.by.user_id.clone(),
            created_by_name: names.of(&offer.by.user_id),
            accepted_by: acceptance.map(|acceptance| acceptance.by.clone()),
            approval_id: acceptance.and_then(|acceptance| acceptance.approval_id.clone()),
            created_at: offer.at,
            expires_at: offer.expires_at,
            url: None,
        });
    }
    Ok(views)
}
