use procura_client::{AgentStatus, Client, Config, Mode, Registration, Viewer};
use serde_json::json;

use crate::support::official::Official;
use crate::support::{arguments, echo_agent, refused};

#[tokio::test]
async fn an_agent_lives_its_whole_life_on_the_official_server() {
    let (official, home) = (Official::start().await, tempfile::tempdir().unwrap());
    let client = Client::new(Config::new(home.path())).unwrap();

    let provider = client.discover_provider(&official.origin).await.unwrap();
    assert_eq!(provider.issuer, format!("{}/api/auth", official.origin));
    let page = client.list_capabilities(&Viewer::provider("peer"), None, None).await.unwrap();
    assert_eq!(page.capabilities[0].name, "echo");

    let connected = client.begin_connect("peer", &echo_agent()).await.unwrap();
    assert!(connected.is_granted("echo"));
    let agent = &connected.agent_id;
    let echoes = async |message: &str| {
        let sent = json!({ "message": message });
        let execution = client.execute_capability(agent, "echo", arguments(sent.clone())).await;
        assert_eq!(execution.expect(message).into_value().await.unwrap(), sent);
    };
    echoes("with the first keys").await;
    assert!(client.describe_capability(&Viewer::agent(agent), "echo").await.unwrap().input.is_some());
    let error = refused(client.execute_capability(agent, "missing", None).await, "capability_not_found");
    assert_eq!(error.to_json()["available_capabilities"], json!(["echo"]));

    client.rotate_agent_key(agent).await.unwrap();
    echoes("with a new agent key").await;
    // This server changes the host's primary key on rotation, which its agents' foreign key forbids.
    refused(client.rotate_host_key("peer").await, "http_500");
    echoes("after a failed host key rotation").await;
    assert_eq!(client.agent_status(agent).await.unwrap().status, AgentStatus::Active);

    client.disconnect_agent(agent).await.unwrap();
    assert!(client.list_agents().unwrap().is_empty());
    official.stop().await;
}

#[tokio::test]
async fn a_user_of_the_official_server_enrols_a_host_and_approves_an_agent() {
    let official = Official::start().await;
    let user = official.sign_up().await;
    let homes = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [enrolled, stranger] = homes.each_ref().map(|home| Client::new(Config::new(home.path())).unwrap());
    let delegated = Registration::new("Assistant", Mode::Delegated, ["echo"]);

    let host =
        user.post("/host/create", json!({ "name": "Build box", "default_capabilities": ["echo"] })).await;
    enrolled.enroll_host(&official.origin, host["enrollmentToken"].as_str().unwrap(), None).await.unwrap();
    enrolled.rotate_host_key("peer").await.unwrap();
    assert!(enrolled.begin_connect("peer", &delegated).await.unwrap().is_granted("echo"));

    let asked = stranger.begin_connect(&official.origin, &delegated).await.unwrap();
    assert_eq!(asked.status, AgentStatus::Pending);
    let code = asked.approval.unwrap().user_code;
    let decision = json!({ "agent_id": asked.agent_id, "user_code": code, "action": "approve" });
    user.post("/agent/approve-capability", decision).await;
    assert!(stranger.wait_for_approval(&asked.agent_id).await.unwrap().is_granted("echo"));
    let execution = stranger.execute_capability(&asked.agent_id, "echo", None).await.unwrap();
    assert_eq!(execution.into_value().await.unwrap(), json!({}));
    assert_eq!(stranger.revoke_host("peer").await.unwrap().status, "revoked");
    official.stop().await;
}
