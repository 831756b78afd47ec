//! An agent's API keys.

use procura_commands::people::credentials::{self, Holder, NewKey};
use procura_commands::require;
use procura_domain::{
    Agent, Cause, Credential, CredentialId, CredentialKind, DateTime, Permission, Refusal, Thing,
};
use procura_projections::Filter;
use serde::{Deserialize, Serialize};

use super::agents::{as_conflict, named};
use super::locate;
use super::member::Member;
use super::records::{self, NEWEST};
use super::wire::{Created, Wire, created};
use crate::web::Access::All;
use crate::web::{Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::holder::<Agent>, |routes| {
        routes.get("/api/agents/{id}/keys", All(Permission::KeyRead), list);
        routes.post("/api/agents/{id}/keys", All(Permission::KeyCreate), create);
        routes.delete("/api/agents/{id}/keys/{key}", All(Permission::KeyRevoke), revoke);
    });
}

#[derive(Default, Serialize, Deserialize)]
struct Scope {
    kind: ScopeKind,
}

/// A narrower kind is refused, rather than given as this one.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ScopeKind {
    #[default]
    Standard,
}

#[derive(Deserialize)]
struct KeyRequest {
    name: Option<String>,
    scope: Option<Scope>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct KeyView {
    id: Wire<CredentialId>,
    name: Option<String>,
    scope: Scope,
    /// Only in the reply that creates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
    created_at: DateTime,
    revoked_at: Option<DateTime>,
}

#[derive(Serialize)]
struct Done {
    ok: bool,
}

async fn list(member: Member) -> Reply<Json<Vec<KeyView>>> {
    let (agent, reads) = (named(&member).await?, member.reads().await?);
    records::row::<Agent>(&reads, &agent, Thing::Agent).await?;
    let mut rows =
        reads.list::<Credential>(&Filter { agent_id: Some(agent), ..Filter::default() }, NEWEST).await?.items;
    rows.retain(|row| row.state.issue.kind == CredentialKind::AgentKey);
    let names = member
        .profiles::<Credential>(rows.iter().map(|row| row.state.issue.id.to_string()).collect())
        .await?;
    let views = rows.iter().rev().map(|row| KeyView {
        id: Wire(row.state.issue.id.clone()),
        name: names.of(&row.state.issue.id).name,
        scope: Scope::default(),
        token: None,
        created_at: row.created_at,
        revoked_at: row.state.has_ended.then_some(row.updated_at),
    });
    Ok(Json(views.collect()))
}

async fn create(member: Member, Body(body): Body<KeyRequest>) -> Reply<Created<KeyView>> {
    member.require_deliberate().await?;
    let holder = Holder::Agent { id: named(&member).await?, capabilities: None };
    let name = body.name.unwrap_or_else(|| "default".to_owned());
    let new = NewKey { name, holder, permissions: None, expires_at: None };
    let creating = member.run(async |unit| {
        credentials::create_key(&unit, member.app.rules(), &member.caller, &new).await.map_err(as_conflict)
    });
    let (key, token) = creating.await?;
    Ok(created(KeyView {
        id: Wire(key.issue.id.clone()),
        name: Some(new.name),
        scope: body.scope.unwrap_or_default(),
        token: Some(token.reveal().to_owned()),
        created_at: key.issue.at,
        revoked_at: None,
    }))
}

async fn revoke(member: Member) -> Reply<Json<Done>> {
    let (agent, Wire(id)) =
        (named(&member).await?, member.parameter::<Wire<CredentialId>>("key", Thing::Key)?);
    let revoking = member.run(async |unit| {
        if require::<Credential>(&unit, &id, Thing::Key).await?.issue.holder != Some((&agent).into()) {
            return Err(Refusal::NotFound(Thing::Key).into());
        }
        Ok(credentials::revoke(&unit, &id, Cause::Requested).await?)
    });
    revoking.await.map(|_| Json(Done { ok: true }))
}
