//! Accounts across companies: the caller's own, and any as an instance admin manages them.

use std::collections::BTreeSet;

use procura_commands::people::{accounts, members};
use procura_commands::require;
use procura_domain::{
    AgentProtocol, CredentialId, Membership, Permission, PrincipalId, Reach, Refusal, Role, Tenant, TenantId,
    Thing, User, UserId,
};
use procura_projections::Row;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::locate;
use super::member::served_company;
use super::members::{MemberView, UserView, views};
use super::records::NEWEST;
use super::wire::{Created, Wire, created};
use crate::web::Access::{All, SignedIn};
use crate::web::{Body, Json, Manager, Reply, Routes};

const MAX_COMPANIES: usize = 200;

pub fn routes(routes: &mut Routes) {
    let (manage, user) =
        (All(Permission::UserManage), |rest: &str| format!("/api/admin/users/{{id}}/{rest}"));
    routes.get("/api/cli-auth/me", SignedIn, me);
    routes.post(&user("promote-instance-admin"), manage, promote);
    routes.post(&user("demote-instance-admin"), manage, demote);
    routes.get(&user("company-access"), All(Permission::UserRead), company_access);
    routes.put(&user("company-access"), manage, set_company_access);
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Account {
    /// Null for a service token, as is `userId`.
    user: Option<UserView>,
    user_id: Option<UserId>,
    is_instance_admin: bool,
    company_ids: Vec<Uuid>,
    memberships: Vec<MemberView>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Me {
    #[serde(flatten)]
    account: Account,
    source: &'static str,
    key_id: Option<Wire<CredentialId>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CompanyAccess {
    company_ids: BTreeSet<TenantId>,
}

async fn me(manager: Manager) -> Reply<Json<Me>> {
    let (caller, authority) = (&manager.caller, &manager.caller.authority);
    if authority.principal.agent().is_some() {
        return Err(Refusal::forbidden("an agent finds itself at /api/agents/me").into());
    }
    let (source, key_id) = match (&caller.credential, &caller.user_id) {
        (None, _) => ("local_implicit", None),
        (Some(_), Some(_)) => ("session", None),
        (Some(key), None) => ("board_key", Some(Wire(key.issue.id.clone()))),
    };
    Ok(Json(Me {
        account: account(&manager, &authority.principal, authority.is_instance_admin).await?,
        source,
        key_id,
    }))
}

async fn promote(manager: Manager) -> Reply<Created<Account>> {
    set_instance_admin(manager, true).await.map(|Json(account)| created(account))
}

async fn demote(manager: Manager) -> Reply<Json<Account>> {
    set_instance_admin(manager, false).await
}

async fn set_instance_admin(manager: Manager, is_admin: bool) -> Reply<Json<Account>> {
    manager.require_deliberate().await?;
    let id = manager.parameter("id", Thing::User)?;
    let user =
        manager.run(async |unit| Ok(accounts::set_instance_admin(&unit, &id, is_admin).await?)).await?;
    account(&manager, &(&id).into(), user.is_instance_admin).await.map(Json)
}

async fn company_access(manager: Manager) -> Reply<Json<Account>> {
    let id = manager.parameter("id", Thing::User)?;
    let user = manager.run(async |unit| Ok(require::<User>(&unit, &id, Thing::User).await?)).await?;
    account(&manager, &(&id).into(), user.is_instance_admin).await.map(Json)
}

/// The user becomes an operator where they were not a member, and keeps the role that they have elsewhere.
async fn set_company_access(manager: Manager, Body(body): Body<CompanyAccess>) -> Reply<Json<Account>> {
    Refusal::unless(body.company_ids.len() <= MAX_COMPANIES, "name at most 200 companies")?;
    manager.require_deliberate().await?;
    let id: UserId = manager.parameter("id", Thing::User)?;
    let (user, rules, mut wanted) = (PrincipalId::from(&id), manager.app.rules(), BTreeSet::new());
    for named in body.company_ids {
        wanted.insert(locate::slug_of(&manager.app.store, named).await?);
    }
    let held: BTreeSet<_> = memberships(&manager, &user).await?.into_iter().map(|row| row.tenant).collect();
    let mut changing = Vec::new();
    for tenant in wanted.symmetric_difference(&held).cloned().collect::<Vec<_>>() {
        let admin = manager.within(&tenant).await?;
        served_company(&admin).await?;
        admin.caller.authority.require(Permission::MemberManage, Reach::All)?;
        changing.push(admin);
    }
    let setting = manager.run(async |unit| {
        for admin in &changing {
            let unit = unit.within(&admin.tenant);
            match (wanted.contains(&admin.tenant), unit.find::<Membership>(&user).await?.is_some()) {
                (true, false) => {
                    drop(members::set_role(&unit, rules, &admin.caller, &user, Role::Member).await?)
                }
                (false, true) => members::remove(&unit, rules, &admin.caller, &user).await?,
                _ => {}
            }
        }
        Ok(())
    });
    setting.await?;
    company_access(manager).await
}

/// Oldest first, in the tenants that speak this protocol.
async fn memberships(manager: &Manager, principal: &PrincipalId) -> Reply<Vec<Row<Membership>>> {
    let (reads, mut rows) = (manager.reads().await?, Vec::new());
    for row in reads.memberships_of(principal, NEWEST).await?.items.into_iter().rev() {
        let company = reads.within(&row.tenant).row::<Tenant>(&row.tenant).await?;
        if company.is_some_and(|company| company.state.settings.offers(AgentProtocol::Paperclip)) {
            rows.push(row);
        }
    }
    Ok(rows)
}

async fn account(manager: &Manager, principal: &PrincipalId, is_instance_admin: bool) -> Reply<Account> {
    let memberships = views(manager, &memberships(manager, principal).await?).await?;
    let profile = manager.user_profiles(vec![principal.to_string()]).await?.of(principal);
    Ok(Account {
        user: principal.user().map(|id| UserView { id, name: profile.name, email: profile.email }),
        user_id: principal.user(),
        is_instance_admin,
        company_ids: memberships.iter().map(|membership| membership.company_id).collect(),
        memberships,
    })
}
