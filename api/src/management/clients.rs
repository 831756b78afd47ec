//! OAuth clients that an admin registers. They are hosts, and are listed and revoked as hosts.

use procura_commands::agents::{self, hosts, parties};
use procura_commands::people::Token;
use procura_commands::{catalogue, new_id, require};
use procura_domain::{Client, Host, HostCommand, Party, Permission, Refusal, Thing, digest};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::oauth::clients::{Description, Registered};
use crate::web::Access::All;
use crate::web::{ApiError, Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.post(&at("/clients"), All(Permission::HostManage), create))
        .summary("Register an OAuth client; with client_credentials it gets its scopes without approval")
        .body::<NewClient>()
        .reply::<Registered>();
    routes
        .get(&at("/clients/{id}"), All(Permission::HostRead), show)
        .summary("Show an OAuth client")
        .reply::<Registered>();
    (routes.post(&at("/clients/{id}/secret"), All(Permission::HostManage), replace_secret))
        .summary("Replace a client's secret, and revoke all its tokens")
        .reply::<Registered>();
}

#[derive(Deserialize, ToSchema)]
pub struct NewClient {
    #[serde(flatten)]
    pub description: Description,
    /// Let it introspect the tokens of every client.
    #[serde(default)]
    pub resource_server: bool,
}

pub async fn create(manager: Manager, Body(body): Body<NewClient>) -> Reply<Json<Registered>> {
    manager.require_deliberate().await?;
    let name = body.description.name().ok_or_else(|| ApiError::invalid("client_name is required"))?;
    let creating = manager.run(async |unit| {
        let (client, secret) = body.description.new_client(&*catalogue::tenant(&unit).await?)?;
        if body.resource_server {
            manager.caller.authority.require(Permission::UsageCheck, procura_domain::Reach::All)?;
            Refusal::unless(!client.is_public(), "a resource server must have a secret or a key")?;
        }
        let client =
            Client { scopes: body.description.scopes()?, is_resource_server: body.resource_server, ..client };
        let host = parties::pre_register_client(&unit, &new_id(), client, &name).await?;
        Ok(Registered::of(&host, Some(name.clone()), secret.as_ref()))
    });
    creating.await.map(Json)
}

async fn show(manager: Manager) -> Reply<Json<Registered>> {
    let id = manager.parameter("id", Thing::Host)?;
    let host = manager.run(async |unit| Ok(require::<Host>(&unit, &id, Thing::Host).await?)).await?;
    host.client().ok_or(Refusal::NotFound(Thing::Host))?;
    Ok(Json(Registered::of(&host, manager.profiles::<Host>(vec![id.to_string()]).await?.of(&id).name, None)))
}

async fn replace_secret(manager: Manager) -> Reply<Json<Registered>> {
    manager.require_deliberate().await?;
    let (id, secret) = (manager.parameter("id", Thing::Host)?, Token::labelled("cls", &manager.tenant));
    let replacing = manager.run(async |unit| {
        let host = require::<Host>(&unit, &id, Thing::Host).await?;
        let client = host.client().filter(|client| client.has_secret());
        let client = client.ok_or_else(|| Refusal::invalid("this is not a client with a secret"))?.clone();
        for agent in hosts::live_agents(&unit, &id).await? {
            agents::revoke_tokens(&unit, &agent).await?;
        }
        let client = Client { secret_digest: Some(digest(secret.reveal())), ..client };
        Ok(unit.execute::<Host>(&id, HostCommand::Identify(Party::Client(client))).await?)
    });
    Ok(Json(Registered::of(&*replacing.await?, None, Some(&secret))))
}
