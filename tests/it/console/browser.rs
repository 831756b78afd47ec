//! Runs the scripts in `tests/browser`, and lends them agents and the server's clock.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::extract::{Path, State};
use axum::routing::post;
use axum::{Json, Router};

use super::*;

#[derive(Clone)]
struct Stage {
    api: Api,
    agents: Arc<Mutex<HashMap<String, Agent>>>,
}

async fn register(State(stage): State<Stage>, Json(body): Json<Value>) -> Json<Value> {
    let agent = stage.api.host().register(body).await;
    stage.agents.lock().unwrap().insert(agent.id.clone(), agent.clone());
    Json(agent.registered)
}

async fn execute(
    State(stage): State<Stage>,
    Path((id, capability)): Path<(String, String)>,
    Json(arguments): Json<Value>,
) -> Json<Value> {
    let agent = stage.agents.lock().unwrap()[&id].clone();
    Json(agent.execute(&capability, arguments).await.json.get("error").cloned().unwrap_or(json!("allowed")))
}

async fn run(server: &TestServer, script: &str) {
    let stage = Router::new()
        .route("/agents", post(register))
        .route("/agents/{id}/{capability}", post(execute))
        .with_state(Stage { api: server.api.clone(), agents: Arc::default() });
    let bootstrap = format!("{}/console/bootstrap#{}", server.base, server.bootstrap_token().await);
    server.run_script(&format!("browser/{script}"), stage, &bootstrap).await;
}

#[tokio::test]
async fn from_bootstrap_to_a_partial_approval_with_a_passkey_and_revocation() {
    run(&TestServer::start(CONFIG, AUTHENTICATED).await, "journey.mjs").await;
}

#[tokio::test]
async fn a_stale_sign_in_cannot_approve_and_markup_stays_text() {
    run(&TestServer::start(CONFIG, AUTHENTICATED).await, "guards.mjs").await;
}

#[tokio::test]
async fn every_page_fits_a_desktop_and_a_phone() {
    run(&TestServer::start(CONFIG, AUTHENTICATED).await, "tour.mjs").await;
}
