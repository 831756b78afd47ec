//! Paperclip's routes under `/api`.

mod agents;
mod approvals;
mod boundaries;
mod budgets;
mod cli;
mod client;
mod companies;
mod gates;
mod issues;
mod joining;
mod members;
mod modes;
mod plans;
mod scopes;

use procura_api::Declared;

use self::client::*;
use crate::support::*;

/// It names an entity or the caller, so a made-up id belongs to no company and is refused alike for all.
pub fn finds_its_company(route: &Declared) -> bool {
    let needs_a_tenant =
        route.access.permission().is_some_and(|(permission, _)| !permission.is_instance_wide());
    route.path.starts_with("/api/") && !route.path.contains("{tenant}") && needs_a_tenant
}

/// The implicit admin of local mode, in a new company.
async fn local() -> (TestServer, Client) {
    let server = TestServer::bank().await;
    let board = Client::founding(&server).await;
    (server, board)
}

/// A signed-in instance admin, in a new company.
async fn hosted() -> (TestServer, Client) {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let board = Client::founding(&server.admin().await.api).await;
    (server, board)
}
