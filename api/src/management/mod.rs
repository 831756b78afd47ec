//! The management API under `/v1`. The console calls the same handlers' functions.

pub mod access;
pub mod accounts;
pub mod agents;
mod approval_view;
pub mod approvals;
pub mod audit;
pub mod auto_revoke;
pub mod catalogue;
pub mod clients;
pub mod erasure;
pub mod explanation;
mod exports;
pub mod feed;
pub mod held_calls;
pub mod hosts;
pub mod keys;
pub mod me;
pub mod members;
pub mod proof;
pub mod sections;
mod sign_ups;
mod signing_keys;
pub mod subscriptions;
pub mod team;
pub mod tenants;
pub mod usage;
pub mod users;

use procura_domain::{Entity, TenantId, User};
use procura_store::Profiles;
use serde::Deserialize;

use crate::web::{Context, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    access::routes(routes);
    accounts::routes(routes);
    agents::routes(routes);
    approvals::routes(routes);
    audit::routes(routes);
    auto_revoke::routes(routes);
    catalogue::routes(routes);
    clients::routes(routes);
    erasure::routes(routes);
    explanation::routes(routes);
    exports::routes(routes);
    feed::routes(routes);
    held_calls::routes(routes);
    hosts::routes(routes);
    keys::routes(routes);
    me::routes(routes);
    members::routes(routes);
    sections::routes(routes);
    sign_ups::routes(routes);
    signing_keys::routes(routes);
    subscriptions::routes(routes);
    proof::routes(routes);
    team::routes(routes);
    tenants::routes(routes);
    usage::routes(routes);
    users::routes(routes);
}

#[derive(Default, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Reason {
    pub reason: Option<String>,
}

impl Context {
    /// The names of some of this tenant's aggregates.
    pub async fn profiles<A: Entity>(&self, ids: Vec<String>) -> Reply<Profiles> {
        Ok(self.app.store.profiles::<A>(&self.tenant, ids).await?)
    }

    pub async fn user_profiles(&self, ids: Vec<String>) -> Reply<Profiles> {
        Ok(self.app.store.profiles::<User>(&TenantId::instance(), ids).await?)
    }
}
