use clap::{CommandFactory, Parser};
use procura_client::Result;
use procura_client::cli::{AgentCommand, McpCommand};
use serde_json::json;

use crate::support::*;

#[derive(Parser)]
enum Procura {
    Agent(AgentCommand),
    Mcp(McpCommand),
}

async fn run(scene: &Scene, words: &[&str]) -> Result<()> {
    let home = ["--home", scene.home.path().to_str().unwrap()];
    match Procura::try_parse_from([&["procura"], words, &home].concat()).unwrap() {
        Procura::Agent(command) => command.run().await,
        Procura::Mcp(command) => command.run().await,
    }
}

#[test]
fn constraints_must_be_a_json_object() {
    Procura::command().debug_assert();
    let error = Procura::try_parse_from(["procura", "agent", "connect", "bank", "pay=100"]).err().unwrap();
    assert!(error.to_string().contains("not a JSON object"));
}

#[tokio::test]
async fn amounts_reach_the_provider_digit_for_digit() {
    let scene = Scene::new().await;
    let amount = r#"{"amount":0.10000000000000000001}"#;
    run(&scene, &["agent", "connect", &scene.mock.url, &format!("echo={amount}")]).await.unwrap();
    assert_eq!(scene.mock.last(REGISTER).body["capabilities"][0]["constraints"].to_string(), amount);
    run(&scene, &["agent", "execute", "agt_1", "echo", amount]).await.unwrap();
    assert_eq!(scene.mock.last(EXECUTE).body["arguments"].to_string(), amount);
}

#[tokio::test]
async fn arguments_must_be_a_json_object() {
    let scene = Scene::connected().await;
    refused(run(&scene, &["agent", "execute", "agt_1", "echo", "[1]"]).await, "invalid_input");
    assert!(scene.mock.seen(EXECUTE).is_empty());
}

#[tokio::test]
async fn a_request_that_gains_nothing_fails() {
    let scene = Scene::connected().await;
    let grants = json!([{ "capability": "pay", "status": "denied" }]);
    scene.mock.on(
        "/agent/request-capability",
        Reply::ok(json!({ "agent_id": "agt_1", "agent_capability_grants": grants })),
    );
    refused(run(&scene, &["agent", "request", "agt_1", "pay"]).await, "nothing_granted");
}

#[tokio::test]
async fn an_endless_list_is_cut_off() {
    let scene = Scene::connected().await;
    scene.mock.on(LIST, Reply::ok(json!({ "capabilities": [], "next_cursor": "again" })));
    refused(run(&scene, &["agent", "capabilities"]).await, "bad_reply");
}

#[tokio::test]
async fn the_mcp_server_needs_to_be_told_its_providers() {
    refused(run(&Scene::new().await, &["mcp"]).await, "invalid_input");
}
