use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::StatusCode;
use procura_commands::people::{accounts, members};
use procura_domain::{
    AssignScope, Email, Exception, Membership, Permission, Powers, PrincipalId, Refusal, Role, Thing, User,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    let (manage, exception) = (All(Permission::MemberManage), at("/members/{id}/permissions/{permission}"));
    (routes
        .get(&at("/members"), All(Permission::MemberRead), list)
        .summary("List users, services and agents that have a role"))
    .query::<ListQuery>()
    .reply::<Page<MemberView>>();
    routes
        .post(&at("/members"), manage, add)
        .summary("Give a role to the user with this address")
        .body::<NewMember>()
        .reply::<MemberView>();
    routes
        .put(&at("/members/{id}"), manage, set_role)
        .summary("Set a member's role")
        .body::<NewRole>()
        .reply::<MemberView>();
    routes
        .delete(&at("/members/{id}"), manage, remove)
        .summary("Remove a member, revoking all that acts for them here");
    routes
        .put(&exception, manage, set_exception)
        .summary("Allow or deny one permission, whatever the role")
        .body::<Exception>()
        .reply::<MemberView>();
    routes
        .delete(&exception, manage, clear_exception)
        .summary("Let the role decide this permission again")
        .reply::<MemberView>();
    let scope = at("/members/{id}/assign-scope");
    (routes.put(&scope, manage, async |manager: Manager, Body(scope): Body<AssignScope>| {
        set_scope(manager, Some(scope)).await
    }))
    .summary("Let a member assign tasks within this scope, and nowhere else")
    .body::<AssignScope>()
    .reply::<MemberView>();
    (routes.delete(&scope, manage, async |manager: Manager| set_scope(manager, None).await))
        .summary("Let their permissions alone decide what a member may assign")
        .reply::<MemberView>();
}

#[derive(Serialize, ToSchema)]
pub struct MemberView {
    pub id: PrincipalId,
    pub role: Option<Role>,
    pub name: Option<String>,
    pub email: Option<Email>,
    /// False while they have only typed that address.
    pub email_proved: Option<bool>,
    #[schema(value_type = BTreeMap<String, Exception>)]
    pub exceptions: BTreeMap<Permission, Exception>,
    pub assign_scope: Option<AssignScope>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewMember {
    pub email: Email,
    pub role: Role,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRole {
    pub role: Role,
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<MemberView>>> {
    let page = manager
        .reads()
        .await?
        .list::<Membership>(&Filter::default(), list.paging()?)
        .await?
        .map(|row| row.state);
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

pub async fn add(manager: Manager, Body(body): Body<NewMember>) -> Reply<Json<MemberView>> {
    manager.require_deliberate().await?;
    let adding = manager.run(async |unit| {
        let user = accounts::find_by_proved_email(&unit, &body.email)
            .await?
            .ok_or(Refusal::NotFound(Thing::User))?;
        Ok(members::set_role(&unit, manager.app.rules(), &manager.caller, &(&user).into(), body.role).await?)
    });
    view(&manager, adding.await?).await
}

pub async fn set_role(manager: Manager, Body(NewRole { role }): Body<NewRole>) -> Reply<Json<MemberView>> {
    manager.require_deliberate().await?;
    let (id, rules) = (manager.parameter("id", Thing::Member)?, manager.app.rules());
    view(
        &manager,
        manager
            .run(async |unit| Ok(members::set_role(&unit, rules, &manager.caller, &id, role).await?))
            .await?,
    )
    .await
}

pub async fn remove(manager: Manager) -> Reply<StatusCode> {
    let id = manager.parameter("id", Thing::Member)?;
    manager
        .run(async |unit| Ok(members::remove(&unit, manager.app.rules(), &manager.caller, &id).await?))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn set_exception(manager: Manager, Body(exception): Body<Exception>) -> Reply<Json<MemberView>> {
    change_exception(&manager, Some(&exception)).await
}

async fn clear_exception(manager: Manager) -> Reply<Json<MemberView>> {
    change_exception(&manager, None).await
}

async fn change_exception(manager: &Manager, exception: Option<&Exception>) -> Reply<Json<MemberView>> {
    manager.require_deliberate().await?;
    let (id, rules) = (manager.parameter("id", Thing::Member)?, manager.app.rules());
    let permission: Permission = manager.text("permission").unwrap_or_default().parse()?;
    let changing = manager.run(async |unit| {
        Ok(members::set_exception(&unit, rules, &manager.caller, &id, permission, exception).await?)
    });
    view(manager, changing.await?).await
}

async fn set_scope(manager: Manager, assign_scope: Option<AssignScope>) -> Reply<Json<MemberView>> {
    manager.require_deliberate().await?;
    let (id, rules) = (manager.parameter("id", Thing::Member)?, manager.app.rules());
    let powers = Powers { assign_scope, ..Powers::default() };
    let changing = manager
        .run(async |unit| Ok(members::set_powers(&unit, rules, &manager.caller, &id, &powers, &[]).await?));
    view(&manager, changing.await?).await
}

async fn view(manager: &Manager, member: Arc<Membership>) -> Reply<Json<MemberView>> {
    Ok(Json(views(manager, &[member]).await?.pop().ok_or(Refusal::NotFound(Thing::Member))?))
}

async fn views(manager: &Manager, members: &[Arc<Membership>]) -> Reply<Vec<MemberView>> {
    let profiles =
        manager.user_profiles(members.iter().map(|member| member.principal.to_string()).collect()).await?;
    let reading = manager.run(async |unit| {
        let mut unproved = Vec::new();
        for user in members.iter().filter_map(|member| member.principal.user()) {
            if unit.instance().state::<User>(&user).await?.has_unproved_address {
                unproved.push(PrincipalId::from(&user));
            }
        }
        Ok(unproved)
    });
    let unproved = reading.await?;
    let view = |member: &Arc<Membership>| {
        let (id, profile) = (member.principal.clone(), profiles.of(&member.principal));
        MemberView {
            email_proved: profile.email.is_some().then(|| !unproved.contains(&id)),
            id,
            role: member.role,
            name: profile.name,
            email: profile.email,
            exceptions: member.exceptions.clone(),
            assign_scope: member.assign_scope.clone(),
        }
    };
    Ok(members.iter().map(view).collect())
}
