//! A company's people and agents, with their roles and grants.

use procura_commands::people::members;
use procura_commands::require;
use procura_domain::{
    Authority, DateTime, Effect, Email, Membership, Permission, Powers, PrincipalId, Reach, Refusal, Thing,
    UserId,
};
use procura_projections::{Filter, Row};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::grants::{self, Grant, KEYS, MembershipRole, ScopeView};
use super::member::Member;
use super::records::{self, NEWEST};
use super::wire::{Object, company_id, member_id, parse_member_id};
use super::{at, locate};
use crate::web::Access::All;
use crate::web::{Body, Json, Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::MemberManage);
    routes.located(locate::company, |routes| {
        routes.get(&at("/members"), manage, list);
        for rest in ["", "/permissions", "/role-and-grants"] {
            routes.patch(&at(&format!("/members/{{id}}{rest}")), manage, update);
        }
        routes.post(&at("/members/{id}/archive"), manage, archive);
    });
}

#[derive(Serialize)]
pub struct UserView {
    pub id: UserId,
    pub name: Option<String>,
    pub email: Option<Email>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MemberView {
    id: String,
    pub company_id: Uuid,
    principal_type: &'static str,
    principal_id: String,
    status: &'static str,
    membership_role: Option<MembershipRole>,
    user: Option<UserView>,
    /// Beyond the role.
    grants: Vec<Grant<ScopeView>>,
    denied_permission_keys: Vec<&'static str>,
    /// By the role or a grant, less what is denied.
    permission_keys: Vec<&'static str>,
    created_at: DateTime,
    updated_at: DateTime,
}

#[derive(Serialize)]
struct Members {
    members: Vec<MemberView>,
    access: OwnAccess,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct OwnAccess {
    current_user_role: Option<MembershipRole>,
    can_manage_members: bool,
    can_invite_users: bool,
    can_approve_join_requests: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct MemberChange {
    membership_role: Option<MembershipRole>,
    status: Option<String>,
    grants: Option<Vec<Grant<Object>>>,
}

#[derive(Deserialize)]
struct Archiving {
    reassignment: Option<IgnoredAny>,
}

async fn list(member: Member) -> Reply<Json<Members>> {
    let mut rows = member.reads().await?.list::<Membership>(&Filter::default(), NEWEST).await?.items;
    rows.retain(|row| row.state.principal.user().is_some() || row.state.principal.agent().is_some());
    rows.reverse();
    let access = OwnAccess {
        current_user_role: member.caller.authority.role.map(MembershipRole::from),
        can_manage_members: member.holds(Permission::MemberManage),
        can_invite_users: member.holds(Permission::InviteManage),
        can_approve_join_requests: member.holds(Permission::JoinDecide),
    };
    Ok(Json(Members { members: views(&member, &rows).await?, access }))
}

async fn update(member: Member, Body(change): Body<MemberChange>) -> Reply<Json<MemberView>> {
    let is_a_change = change.membership_role.is_some() || change.status.is_some() || change.grants.is_some();
    Refusal::unless(is_a_change, "give membershipRole, status or grants")?;
    if change.status.as_deref().is_some_and(|status| status != "active") {
        return Err(Refusal::unprocessable(
            "a membership is active until it is archived; pause an agent instead",
        )
        .into());
    }
    member.require_deliberate().await?;
    let (id, rules, caller) = (named(&member)?, member.app.rules(), &member.caller);
    let (powers, replaced) =
        (change.grants.as_deref().map(grants::powers).transpose()?, KEYS.map(|(_, known)| known));
    let updating = member.run(async |unit| {
        require::<Membership>(&unit, &id, Thing::Member).await?;
        // An agent's one role can be sent back as it is shown.
        let is_agents_own =
            |role: &MembershipRole| id.agent().is_some() && matches!(role, MembershipRole::Member);
        if let Some(role) = change.membership_role.filter(|role| !is_agents_own(role)) {
            members::set_role(&unit, rules, caller, &id, role.into()).await?;
        }
        if let Some(powers) = &powers {
            members::set_powers(&unit, rules, caller, &id, powers, &replaced).await?;
        }
        Ok(())
    });
    updating.await?;
    current(&member, &id).await.map(Json)
}

async fn archive(member: Member, Body(body): Body<Archiving>) -> Reply<Json<MemberView>> {
    if body.reassignment.is_some() {
        return Err(Refusal::unprocessable("reassign the member's issues one by one first").into());
    }
    let id = named(&member)?;
    let before = current(&member, &id).await?;
    member
        .run(async |unit| Ok(members::remove(&unit, member.app.rules(), &member.caller, &id).await?))
        .await?;
    Ok(Json(MemberView { status: "archived", grants: Vec::new(), permission_keys: Vec::new(), ..before }))
}

fn named(member: &Member) -> Reply<PrincipalId> {
    Ok(member.text("id").and_then(parse_member_id).ok_or(Refusal::NotFound(Thing::Member))?)
}

async fn current(member: &Member, id: &PrincipalId) -> Reply<MemberView> {
    let row = records::row::<Membership>(&member.reads().await?, id, Thing::Member).await?;
    records::only(views(member, &[row]).await?, Thing::Member)
}

pub async fn views(manager: &Manager, rows: &[Row<Membership>]) -> Reply<Vec<MemberView>> {
    let profiles =
        manager.user_profiles(rows.iter().map(|row| row.state.principal.to_string()).collect()).await?;
    let (matrix, now) = (&manager.app.rules().matrix, manager.now());
    let view = |row: &Row<Membership>| {
        let (membership, principal) = (&row.state, &row.state.principal);
        let (authority, profile) =
            (Authority::new(principal.clone(), false, membership, None, matrix, now), profiles.of(principal));
        let has = |permission, effect| membership.exception(permission, now) == Some(effect);
        let allowed = Permission::ALL.iter().copied().filter(|permission| has(*permission, Effect::Allow));
        MemberView {
            id: member_id(principal),
            company_id: company_id(&row.tenant),
            principal_type: if principal.agent().is_some() { "agent" } else { "user" },
            principal_id: member_id(principal),
            status: "active",
            membership_role: membership.role.map(MembershipRole::from),
            user: principal.user().map(|id| UserView { id, name: profile.name, email: profile.email }),
            grants: grants::views(&Powers {
                permissions: allowed.collect(),
                assign_scope: membership.assign_scope.clone(),
            }),
            denied_permission_keys: grants::keys_where(|permission| has(permission, Effect::Deny)),
            permission_keys: grants::keys_where(|permission| authority.reach(permission) == Reach::All),
            created_at: row.created_at,
            updated_at: row.updated_at,
        }
    };
    Ok(rows.iter().map(view).collect())
}
