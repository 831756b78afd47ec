//! The admitted caller of a company's route.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use procura_domain::{AgentId, AgentProtocol, Permission, Reach, Tenant, Thing};

use super::wire::Wire;
use crate::App;
use crate::web::{ApiError, Context, Manager, Reply, offering};

/// There is none in a tenant that has turned the protocol off.
pub struct Member {
    manager: Manager,
    pub company: Arc<Tenant>,
}

impl Deref for Member {
    type Target = Manager;

    fn deref(&self) -> &Manager {
        &self.manager
    }
}

impl FromRequestParts<App> for Member {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let manager = Manager::from_request_parts(parts, app).await?;
        Ok(Self { company: served_company(&manager).await?, manager })
    }
}

impl Member {
    /// The path's `{id}`.
    pub fn id<Id: From<[u8; 16]>>(&self, thing: Thing) -> Reply<Id> {
        self.parameter("id", thing).map(Wire::id)
    }

    /// None for a person or a service.
    pub fn agent(&self) -> Option<AgentId> {
        self.caller.authority.principal.agent()
    }

    /// An agent sees only its own, unless it can configure others.
    pub fn sees_settings_of(&self, agent: &AgentId) -> bool {
        self.agent().is_none_or(|caller| caller == *agent) || self.holds(Permission::AgentConfigure)
    }

    pub fn holds(&self, permission: Permission) -> bool {
        self.caller.authority.reach(permission) == Reach::All
    }
}

pub async fn served_company(context: &Context) -> Reply<Arc<Tenant>> {
    context
        .app
        .store
        .read(&context.tenant, async |unit| offering(&unit, AgentProtocol::Paperclip).await)
        .await
}
