//! Accounts, as instance admins manage them.

use std::sync::Arc;

use procura_commands::people::{Token, accounts};
use procura_commands::require;
use procura_domain::{Email, Permission, Refusal, Thing, User, UserId};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::UserManage);
    routes
        .get("/v1/users", All(Permission::UserRead), list)
        .summary("List users")
        .query::<ListQuery>()
        .reply::<Page<UserView>>();
    routes
        .post("/v1/users", manage, create)
        .summary("Create a user, and a link with which they choose a password")
        .body::<NewUser>()
        .reply::<UserView>();
    (routes
        .patch("/v1/users/{id}", manage, update)
        .summary("Disable or enable a user, or make them an instance admin"))
    .body::<UserChange>()
    .reply::<UserView>();
    (routes.post("/v1/users/{id}/setup-link", manage, setup_link))
        .summary("A new link with which a user replaces their password and passkeys")
        .reply::<UserView>();
}

#[derive(Serialize, ToSchema)]
pub struct UserView {
    pub id: UserId,
    pub name: Option<String>,
    pub email: Option<Email>,
    /// False while they have only typed that address.
    pub email_proved: bool,
    pub disabled: bool,
    pub instance_admin: bool,
    pub has_password: bool,
    pub passkeys: usize,
    /// Shown once, and good for one use within three days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub setup_link: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    pub email: Email,
    pub name: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserChange {
    /// Disabling revokes at once all that acts for them. Enabling revives none of it.
    pub disabled: Option<bool>,
    pub instance_admin: Option<bool>,
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<UserView>>> {
    let page =
        manager.reads().await?.list::<User>(&Filter::default(), list.paging()?).await?.map(|row| row.state);
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

pub async fn create(manager: Manager, Body(body): Body<NewUser>) -> Reply<Json<UserView>> {
    manager.require_deliberate().await?;
    let (user, link) = manager
        .run(async |unit| {
            Ok(accounts::create(&unit, &body.email, &body.name, manager.caller.person()?).await?)
        })
        .await?;
    view(&manager, user, Some(link)).await
}

pub async fn update(manager: Manager, Body(change): Body<UserChange>) -> Reply<Json<UserView>> {
    let id = manager.parameter("id", Thing::User)?;
    let updating = manager.run(async |unit| {
        if let Some(is_admin) = change.instance_admin {
            manager.caller.require_deliberate(&unit).await?;
            accounts::set_instance_admin(&unit, &id, is_admin).await?;
        }
        if let Some(is_disabled) = change.disabled {
            accounts::set_disabled(&unit, &id, is_disabled).await?;
        }
        Ok(require::<User>(&unit, &id, Thing::User).await?)
    });
    view(&manager, updating.await?, None).await
}

pub async fn setup_link(manager: Manager) -> Reply<Json<UserView>> {
    let id = manager.parameter("id", Thing::User)?;
    manager.require_deliberate().await?;
    let issuer = manager.caller.person()?;
    if *issuer == id {
        return Err(Refusal::forbidden("use your recovery key, or ask another instance admin").into());
    }
    let issuing = manager.run(async |unit| {
        Ok((accounts::issue_setup_link(&unit, &id, issuer).await?, unit.state::<User>(&id).await?))
    });
    let (link, user) = issuing.await?;
    view(&manager, user, Some(link)).await
}

pub async fn view(manager: &Manager, user: Arc<User>, link: Option<Token>) -> Reply<Json<UserView>> {
    let view = views(manager, &[user]).await?.pop().ok_or(Refusal::NotFound(Thing::User))?;
    Ok(Json(UserView {
        setup_link: link.map(|token| manager.app.addresses().setup_page(token.reveal())),
        ..view
    }))
}

async fn views(manager: &Manager, users: &[Arc<User>]) -> Reply<Vec<UserView>> {
    let profiles = manager.user_profiles(users.iter().map(|user| user.id.to_string()).collect()).await?;
    let view = |user: &Arc<User>| UserView {
        id: user.id.clone(),
        name: profiles.of(&user.id).name,
        email: profiles.of(&user.id).email,
        email_proved: !user.has_unproved_address,
        disabled: user.is_disabled,
        instance_admin: user.is_instance_admin,
        has_password: user.has_password,
        passkeys: user.passkeys.len(),
        setup_link: None,
    };
    Ok(users.iter().map(view).collect())
}
