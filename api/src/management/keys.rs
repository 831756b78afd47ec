//! Service tokens and agents' API keys.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_commands::people::agent_keys;
use procura_commands::people::credentials::{self, Holder, NewKey};
use procura_domain::{
    AgentId, CapabilityName, Cause, Credential, CredentialId, CredentialKind, DateTime, KeyLimits,
    Permission, PrincipalId, Refusal, Role, SpendLimit, Thing, UserId,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{ApiError, Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    routes
        .get(&at("/keys"), All(Permission::KeyRead), list)
        .summary("List service tokens and agent keys")
        .query::<ListQuery>()
        .reply::<Page<KeyView>>();
    (routes
        .post(&at("/keys"), All(Permission::KeyCreate), create)
        .summary("Make a service token or an agent key, shown once"))
    .body::<KeyRequest>()
    .reply::<KeyView>();
    routes
        .post(&at("/keys/{id}/revoke"), All(Permission::KeyRevoke), revoke)
        .summary("Revoke a key")
        .reply::<KeyView>();
}

#[derive(Serialize, ToSchema)]
pub struct KeyView {
    pub id: CredentialId,
    pub name: Option<String>,
    pub kind: CredentialKind,
    pub holder: Option<PrincipalId>,
    /// `active`, `expired` or `revoked`.
    pub status: &'static str,
    /// The key ends when this user is disabled or leaves the tenant.
    pub created_by: Option<UserId>,
    pub permissions: Option<BTreeSet<Permission>>,
    pub capabilities: Option<BTreeSet<CapabilityName>>,
    /// If there are any, a browser can use it from no other origin.
    pub allowed_origins: BTreeSet<String>,
    /// Its own, and those of the keys that it comes from.
    pub spend_limits: Vec<SpendLimit>,
    /// The key that made it, and that it ends with.
    pub parent_id: Option<CredentialId>,
    pub created_at: DateTime,
    pub expires_at: Option<DateTime>,
    /// Only in the reply that creates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

/// Give `role` for a service token, or `agent_id` for an agent's key.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyRequest {
    pub name: String,
    pub role: Option<Role>,
    pub agent_id: Option<AgentId>,
    /// Limits the key to these of its role's permissions.
    pub permissions: Option<BTreeSet<Permission>>,
    /// Limits an agent's key to these of its grants.
    pub capabilities: Option<BTreeSet<CapabilityName>>,
    pub expires_at: Option<DateTime>,
    /// The only origins from which a browser can use an agent's key.
    #[serde(default)]
    pub allowed_origins: BTreeSet<String>,
    /// For an agent's key.
    pub spend_limit: Option<SpendLimit>,
}

pub async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<KeyView>>> {
    let page = manager
        .reads()
        .await?
        .list::<Credential>(&Filter::default(), list.paging()?)
        .await?
        .map(|row| row.state);
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

pub async fn create(manager: Manager, Body(body): Body<KeyRequest>) -> Reply<Json<KeyView>> {
    manager.require_deliberate().await?;
    let limits = KeyLimits { allowed_origins: body.allowed_origins, spend_limit: body.spend_limit };
    if body.role.is_some() && limits != KeyLimits::default() {
        return Err(ApiError::invalid("only an agent's key has allowed_origins or a spend_limit"));
    }
    let holder = match (body.role, body.agent_id, body.capabilities) {
        (Some(role), None, None) => Holder::Service(role),
        (None, Some(id), capabilities) => Holder::Agent { id, capabilities },
        _ => {
            return Err(ApiError::invalid(
                "give role for a service token, or agent_id (and perhaps capabilities) for an agent key",
            ));
        }
    };
    let new = NewKey { name: body.name, holder, permissions: body.permissions, expires_at: body.expires_at };
    let creating = manager.run(async |unit| {
        let (key, token) = credentials::create_key(&unit, manager.app.rules(), &manager.caller, &new).await?;
        Ok((agent_keys::limit(&unit, &key.issue.id, &limits).await?, token))
    });
    let (key, token) = creating.await?;
    Ok(Json(KeyView { token: Some(token.reveal().to_owned()), ..view(&manager, key).await? }))
}

pub async fn revoke(manager: Manager) -> Reply<Json<KeyView>> {
    let id = manager.parameter("id", Thing::Key)?;
    let key = manager.run(async |unit| Ok(credentials::revoke(&unit, &id, Cause::Requested).await?)).await?;
    view(&manager, key).await.map(Json)
}

async fn view(manager: &Manager, key: Arc<Credential>) -> Reply<KeyView> {
    Ok(views(manager, &[key]).await?.pop().ok_or(Refusal::NotFound(Thing::Key))?)
}

async fn views(manager: &Manager, keys: &[Arc<Credential>]) -> Reply<Vec<KeyView>> {
    let names =
        manager.profiles::<Credential>(keys.iter().map(|key| key.issue.id.to_string()).collect()).await?;
    let view = |key: &Arc<Credential>| {
        let issue = key.issue.clone();
        KeyView {
            name: names.of(&issue.id).name,
            id: issue.id,
            kind: issue.kind,
            holder: issue.holder,
            status: match (key.has_expired(manager.now()), key.has_ended) {
                (true, _) => "expired",
                (false, true) => "revoked",
                (false, false) => "active",
            },
            created_by: issue.sponsor.map(|sponsor| sponsor.user_id),
            permissions: issue.permissions,
            capabilities: issue.capabilities,
            allowed_origins: key.restrictions.origins.clone(),
            spend_limits: SpendLimit::among(&key.restrictions.allowances),
            parent_id: key.restrictions.parents.last().cloned(),
            created_at: issue.at,
            expires_at: issue.expires_at,
            token: None,
        }
    };
    Ok(keys.iter().map(view).collect())
}
