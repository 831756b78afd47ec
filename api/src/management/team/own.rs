//! A signed-in person's own way into a tenant, and out of it. None of this needs a role there.

use axum::http::StatusCode;
use procura_commands::people::{accounts, members};
use procura_commands::require;
use procura_commands::team::{address_invites, invites, joining};
use procura_domain::{
    Approval, ApprovalId, ApprovalStatus, DateTime, Invite, InviteStatus, Membership, Notes, Role, TenantId,
    Thing,
};
use procura_projections::Page;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::invitation::{self, Invitation};
use crate::web::Access::SignedIn;
use crate::web::{Body, Json, Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let at = |rest: &str| format!("/v1/me/tenants/{{tenant}}{rest}");
    (routes
        .get("/v1/me/invites", SignedIn, invites)
        .summary("List the open invites to the caller's address"))
    .reply::<Page<Invitation>>();
    (routes.post(&at("/invites/{id}/accept"), SignedIn, accept))
        .summary("Accept an invite to the caller's address")
        .reply::<Place>();
    (routes.post(&at("/invites/{id}/decline"), SignedIn, decline))
        .summary("Decline an invite to the caller's address")
        .reply::<Invitation>();
    (routes.post(&at("/application"), SignedIn, apply).summary("Apply to join, or apply again"))
        .body::<Applying>()
        .reply::<ApplicationView>();
    (routes.get(&at("/application"), SignedIn, application).summary("Show the caller's application"))
        .reply::<ApplicationView>();
    routes.post(&at("/membership"), SignedIn, join).summary("Join an open tenant").reply::<Place>();
    (routes.delete(&at("/membership"), SignedIn, leave))
        .summary("Leave a tenant, revoking all that acts for the caller there");
}

/// A user's role in one tenant.
#[derive(Serialize, ToSchema)]
pub struct Place {
    pub tenant: TenantId,
    pub role: Option<Role>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Applying {
    /// When applying again, the earlier one stays unless this is given.
    pub message: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ApplicationView {
    pub id: ApprovalId,
    pub status: ApprovalStatus,
    pub message: Option<String>,
    pub reviewer_notes: Option<String>,
    pub created_at: DateTime,
    pub expires_at: DateTime,
}

/// Whoever has only typed their address must not learn where its owner is invited.
pub async fn invites(manager: Manager) -> Reply<Json<Page<Invitation>>> {
    let (user, store, mut open) = (manager.caller.person()?, &manager.app.store, Vec::new());
    if let Some(email) = manager.run(async |unit| Ok(accounts::proved_address(&unit, user).await?)).await? {
        let id = address_invites::id_of(store, &email);
        for tenant in store.tenants_holding::<Invite>(&id).await? {
            let there = manager.within(&tenant).await?;
            let invite = there.run(async |unit| Ok(unit.state::<Invite>(&id).await?)).await?;
            let status = there.run(async |unit| Ok(invites::status(&unit, &invite).await?)).await?;
            if matches!(status, InviteStatus::Pending | InviteStatus::Declined) {
                open.push(invitation::describe(&there, &invite).await?);
            }
        }
    }
    Ok(Json(Page::whole(open)))
}

pub async fn accept(manager: Manager) -> Reply<Json<Place>> {
    let (id, user) = (manager.parameter("id", Thing::Invite)?, manager.caller.person()?);
    let accepting =
        manager.run(async |unit| Ok(address_invites::accept(&unit, manager.app.rules(), user, &id).await?));
    Ok(place(&manager, &*accepting.await?))
}

pub async fn decline(manager: Manager) -> Reply<Json<Invitation>> {
    let (id, user) = (manager.parameter("id", Thing::Invite)?, manager.caller.person()?);
    let invite = manager.run(async |unit| Ok(address_invites::decline(&unit, user, &id).await?)).await?;
    invitation::describe(&manager, &invite).await.map(Json)
}

pub async fn apply(
    manager: Manager,
    Body(Applying { message }): Body<Applying>,
) -> Reply<Json<ApplicationView>> {
    let user = manager.caller.person()?;
    manager.run(async |unit| Ok(joining::apply(&unit, user, message.as_deref()).await?)).await?;
    application(manager).await
}

pub async fn application(manager: Manager) -> Reply<Json<ApplicationView>> {
    let id = joining::application_of(manager.caller.person()?);
    let approval =
        manager.run(async |unit| Ok(require::<Approval>(&unit, &id, Thing::Approval).await?)).await?;
    let said = manager.app.store.latest_profiles::<Approval>(&manager.tenant, [id.clone()]).await?.of(&id);
    Ok(Json(ApplicationView {
        id,
        status: approval.status_at(manager.now()),
        message: said.notes.text(Notes::BODY).map(str::to_owned),
        reviewer_notes: said.reason,
        created_at: approval.request.at,
        expires_at: approval.request.expires_at,
    }))
}

pub async fn join(manager: Manager) -> Reply<Json<Place>> {
    let user = manager.caller.person()?;
    let member = manager.run(async |unit| Ok(joining::join_freely(&unit, user).await?)).await?;
    Ok(place(&manager, &member))
}

pub async fn leave(manager: Manager) -> Reply<StatusCode> {
    manager.run(async |unit| Ok(members::leave(&unit, &manager.caller).await?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn place(manager: &Manager, member: &Membership) -> Json<Place> {
    Json(Place { tenant: manager.tenant.clone(), role: member.role })
}

/// Those that were not approved, in every tenant.
pub async fn applications(manager: &Manager) -> Reply<Vec<(TenantId, ApplicationView)>> {
    let (id, mut open) = (joining::application_of(manager.caller.person()?), Vec::new());
    for tenant in manager.app.store.tenants_holding::<Approval>(&id).await? {
        let view = application(manager.within(&tenant).await?).await?.0;
        open.extend((view.status != ApprovalStatus::Approved).then_some((tenant, view)));
    }
    Ok(open)
}
