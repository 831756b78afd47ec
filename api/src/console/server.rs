//! What instance admins manage: every account, and every tenant.

use askama::Template;
use procura_domain::Permission;
use procura_projections::Page;

use super::form::Form;
use super::notice::Notice;
use super::shell::{SecretPage, Shell};
use super::text::Words;
use super::{Screen, link, paged, render};
use crate::management::tenants;
use crate::management::users::{self, UserView};
use crate::web::Access::All;
use crate::web::{Body, ListQuery, Manager, Query, Routes};

const USERS: &str = "/console/users";

pub fn routes(routes: &mut Routes) {
    let (manage, create) = (All(Permission::UserManage), All(Permission::TenantCreate));
    routes.get(USERS, All(Permission::UserRead), list);
    routes.post(USERS, manage, async |manager: Manager, shell: Shell, form: Form| {
        show_link(shell, users::create(manager, Body(form.parse()?)).await?.0)
    });
    routes.post("/console/users/{id}", manage, async |manager: Manager, form: Form| {
        users::update(manager, Body(form.parse()?)).await.map(|_| Notice::Saved.on(USERS))
    });
    routes.post("/console/users/{id}/setup-link", manage, async |manager: Manager, shell: Shell| {
        show_link(shell, users::setup_link(manager).await?.0)
    });
    routes.get("/console/tenants", create, async |shell: Shell| render(&TenantsPage { shell }));
    routes.post("/console/tenants", create, async |manager: Manager, form: Form| {
        let created = tenants::create(manager, Body(form.parse()?)).await;
        created.map(|tenant| Notice::Saved.on(&link(&tenant.slug, "")))
    });
}

#[derive(Template)]
#[template(path = "users.html")]
struct UsersPage {
    shell: Shell,
    users: Page<UserView>,
}

#[derive(Template)]
#[template(path = "tenants.html")]
struct TenantsPage {
    shell: Shell,
}

async fn list(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    render(&UsersPage { shell, users: users::list(manager, paged(list)).await?.0 })
}

fn show_link(shell: Shell, user: UserView) -> Screen {
    render(&SecretPage {
        shell,
        title: "Their setup link",
        advice: "Send it to them privately. It works once, within three days. Give them a role under Members.",
        secret: user.setup_link.unwrap_or_default(),
        back: USERS.to_owned(),
    })
}
