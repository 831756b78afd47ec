//! Runs `tests/browser/team.mjs`, and lends it the mailbox and a way to report costs.

use axum::routing::post;
use axum::{Json, Router};

use super::*;

#[tokio::test]
async fn people_and_an_agent_go_from_an_invite_to_their_first_call_in_chromium() {
    let mailbox = Mailbox::start().await;
    let server = TestServer::start(&format!("{BANK}{}", mailbox.config()), AUTHENTICATED).await;
    let store = server.store().clone();
    let mail = async move |Json(email): Json<String>| Json(mailed_link(&mailbox, &email).await);
    let cost = async move |Json((key, cents, days_ago)): Json<(String, u64, i64)>| {
        spend(&store, &key, cents, days_ago).await;
        Json(())
    };
    let stage = Router::new().route("/mail", post(mail)).route("/costs", post(cost));
    let bootstrap = format!("{}/console/bootstrap#{}", server.base, server.bootstrap_token().await);
    server.run_script("browser/team.mjs", stage, &bootstrap).await;
}
