//! Who has a role in a tenant, and its service tokens and agent keys.

use askama::Template;
use chrono::TimeDelta;
use procura_domain::{AgentId, Permission, Role};
use procura_projections::Page;
use serde::Deserialize;

use super::agents::People;
use super::form::Form;
use super::limits::read_spend_limit;
use super::notice::Notice;
use super::shell::{SecretPage, Shell};
use super::text::{When, Words};
use super::{Screen, at, link, paged, render};
use crate::management::keys::{self, KeyRequest, KeyView};
use crate::management::members::{self, MemberView};
use crate::web::Access::All;
use crate::web::{Body, ListQuery, Manager, Query, Routes};

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::MemberManage);
    routes.get(&at("/members"), All(Permission::MemberRead), list);
    routes.post(&at("/members"), manage, async |manager: Manager, form: Form| {
        members::add(manager.clone(), Body(form.parse()?))
            .await
            .map(|_| Notice::Saved.at(&manager, "/members"))
    });
    routes.post(&at("/members/{id}"), manage, async |manager: Manager, form: Form| {
        members::set_role(manager.clone(), Body(form.parse()?))
            .await
            .map(|_| Notice::Saved.at(&manager, "/members"))
    });
    routes.post(&at("/members/{id}/remove"), manage, async |manager: Manager| {
        members::remove(manager.clone()).await.map(|_| Notice::Removed.at(&manager, "/members"))
    });
    routes.get(&at("/keys"), All(Permission::KeyRead), list_keys);
    routes.post(&at("/keys"), All(Permission::KeyCreate), create_key);
    routes.post(&at("/keys/{id}/revoke"), All(Permission::KeyRevoke), async |manager: Manager| {
        keys::revoke(manager.clone()).await.map(|_| Notice::Revoked.at(&manager, "/keys"))
    });
}

#[derive(Template)]
#[template(path = "members.html")]
struct MembersPage {
    shell: Shell,
    members: Page<MemberView>,
    roles: Vec<Role>,
}

#[derive(Template)]
#[template(path = "keys.html")]
struct KeysPage {
    shell: Shell,
    keys: Page<KeyView>,
    people: People,
    roles: Vec<Role>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewKey {
    name: String,
    role: Option<Role>,
    agent_id: Option<AgentId>,
    days: Option<u16>,
    origins: Option<String>,
    spend_amount: Option<String>,
    spend_period: Option<String>,
}

impl MembersPage {
    fn may_change(&self, member: &MemberView) -> bool {
        self.shell.may(Permission::MemberManage) && member.role.is_some_and(|role| self.roles.contains(&role))
    }
}

async fn list(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    let roles = roles_to_give(&manager);
    render(&MembersPage { shell, roles, members: members::list(manager, paged(list)).await?.0 })
}

async fn list_keys(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    let keys = keys::list(manager.clone(), paged(list)).await?.0;
    let people = People::of(&manager, keys.items.iter().map(|key| key.created_by.clone()).collect()).await?;
    let roles = roles_to_give(&manager).into_iter().filter(|role| *role != Role::Owner).collect();
    render(&KeysPage { shell, keys, people, roles })
}

async fn create_key(manager: Manager, shell: Shell, form: Form) -> Screen {
    let NewKey { name, role, agent_id, days, origins, spend_amount, spend_period } = form.parse()?;
    let expires_at = days.map(|days| manager.now() + TimeDelta::days(days.into()));
    let request = KeyRequest {
        name,
        role,
        agent_id,
        permissions: None,
        capabilities: None,
        expires_at,
        allowed_origins: origins
            .iter()
            .flat_map(|typed| typed.split_ascii_whitespace())
            .map(str::to_owned)
            .collect(),
        spend_limit: read_spend_limit(spend_amount.as_deref(), spend_period.as_deref())?,
    };
    render(&SecretPage {
        shell,
        title: "Your new key",
        advice: "Send it as a bearer token. It stops working if you are disabled or leave this tenant.",
        back: link(&manager.tenant, "/keys"),
        secret: keys::create(manager, Body(request)).await?.0.token.unwrap_or_default(),
    })
}

/// The weakest first, so that it is what a form starts with.
pub fn roles_to_give(manager: &Manager) -> Vec<Role> {
    let may_give =
        |role: &Role| manager.caller.authority.require_role(*role, &manager.app.rules().matrix).is_ok();
    Role::ALL.iter().rev().copied().filter(|role| *role != Role::Agent).filter(may_give).collect()
}
