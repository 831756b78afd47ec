//! One agent's whole life on a real server that is thrown away afterwards.

use std::path::Path;

use anyhow::{Context, Result, bail};
use procura_client::{AgentId, Client, Mode, Registration};
use procura_domain::TenantId;
use procura_store::Clock;
use serde::Deserialize;
use serde_json::json;

use crate::config::Config;
use crate::remote::{Remote, RemoteArgs};
use crate::serve::{DatabaseArgs, ServeArgs, Server, stop_signal};

#[derive(Deserialize)]
struct List<T> {
    items: Vec<T>,
}

#[derive(Deserialize)]
struct Approval {
    id: String,
}

#[derive(Deserialize)]
struct Event {
    position: i64,
    time: procura_domain::DateTime,
    #[serde(rename = "type")]
    event_type: String,
    capability: Option<String>,
    actor: procura_domain::Actor,
}

pub async fn run() -> Result<()> {
    let (folder, interrupted) = (tempfile::Builder::new().prefix("procura-demo-").tempdir()?, stop_signal()?);
    println!("Starting a server with its own PostgreSQL ...\n");
    let args = ServeArgs {
        listen: "127.0.0.1:0".to_owned(),
        public_url: None,
        mode: None,
        config: None,
        database: DatabaseArgs {
            data_dir: folder.path().join("server"),
            database_url: None,
            master_key: None,
        },
        amqp_url: None,
        smtp_url: None,
        otlp_endpoint: None,
        role: Default::default(),
        log_format: Default::default(),
    };
    let server =
        Server::start(&args, Config::parse(include_str!("../examples/bank.toml"))?, Clock::default()).await?;
    let outcome = tokio::select! {
        outcome = story(&server, folder.path()) => outcome,
        () = interrupted => Ok(()),
    };
    server.stop().await;
    outcome
}

async fn story(server: &Server, folder: &Path) -> Result<()> {
    let admin = RemoteArgs { url: server.addresses.clone(), tenant: TenantId::main(), token: None }
        .connect_without_session()?;
    let client = Client::new(procura_client::Config::new(folder.join("agent")))?;

    println!("1. An agent asks Example Bank for the capability `transfer`.");
    let registration = Registration::new("Bill payer", Mode::Delegated, ["transfer"]);
    let asked = client.begin_connect(server.addresses.base(), &registration).await?;
    let agent = &asked.agent_id;
    println!("   {agent} is {}, and shows its user a link and a code.\n", asked.status);

    println!("2. The user approves it, with a cap: at most 100 a transfer.");
    let pending: List<Approval> = admin.json(admin.get("/approvals?status=pending")).await?;
    let approval = pending.items.first().context("no approval is pending")?;
    let capped =
        json!({ "capabilities": [{ "name": "transfer", "constraints": { "amount": { "max": 100 } } }] });
    admin.send(admin.post(&format!("/approvals/{}/approve", approval.id)).json(&capped)).await?;
    println!("   The agent is {}.\n", client.wait_for_approval(agent).await?.status);

    println!("3. It transfers 40 EUR.");
    transfer(&client, agent, 40).await?;
    println!("4. It tries 5000 EUR.");
    transfer(&client, agent, 5000).await?;
    println!("5. The user revokes it, and it tries 40 EUR again.");
    admin.send(admin.post(&format!("/agents/{agent}/revoke"))).await?;
    transfer(&client, agent, 40).await?;
    print_trail(&admin, agent).await
}

async fn transfer(client: &Client, agent: &AgentId, amount: u32) -> Result<()> {
    let arguments =
        [("amount".to_owned(), json!(amount)), ("currency".to_owned(), json!("EUR"))].into_iter().collect();
    match client.execute_capability(agent, "transfer", Some(arguments)).await {
        Ok(execution) => println!("   Allowed: {}\n", execution.into_value().await?),
        Err(refusal @ procura_client::Error::Refused(_)) => println!("   Refused: {refusal}\n"),
        Err(failure) => bail!(failure),
    }
    Ok(())
}

async fn print_trail(admin: &Remote, agent: &AgentId) -> Result<()> {
    println!("6. All of it is in the audit trail.");
    let trail: List<Event> = admin.json(admin.get(&format!("/audit?agent_id={agent}"))).await?;
    for Event { position, time, event_type, capability, actor } in trail.items {
        let (time, capability) = (time.format("%H:%M:%S%.3f"), capability.unwrap_or_default());
        println!("   {position:>3}  {time}  {event_type:<27} {capability:<9} by the {}", actor.kind);
    }
    println!("\nRun your own: procura serve --config examples/bank.toml");
    Ok(())
}
