//! Searching the log, and explaining one decision in it.

use std::num::NonZeroUsize;

use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::TaskId;
use serde::Serialize;

use super::access::{AccessFilter, Period};
use super::export::Export;
use super::input::Filled;
use super::output::Columns;
use super::{Client, Single};

const EVENTS: Columns = "position time type actor.id agent_id capability outcome";
const EXPLANATION: Columns = "summary event.position event.time event.agent_id agent_status event.capability \
    event.personal.arguments event.request_id violations grant.grant_id approval.id approval.approved_by.id \
    approval.approved_by.role approval.approved_by.auth approval.approved_at";

#[derive(Subcommand)]
pub enum Command {
    /// Search the log, oldest first, or export what a search finds.
    Search(Single<Box<Search>>),
    /// Say why a recorded use was allowed or denied.
    Explain(Single<Explain>),
    #[command(flatten)]
    Proof(crate::audit::AuditCommand),
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Search(Single { command, client }) => command.run(&client.connect()?).await,
            Self::Explain(Single { command, client }) => command.run(&client.connect()?).await,
            Self::Proof(command) => command.run().await,
        }
    }
}

#[derive(Args)]
pub struct Search {
    #[command(flatten)]
    filter: EventFilter,
    /// Stop after this many events.
    #[arg(long, value_name = "COUNT", conflicts_with = "format")]
    limit: Option<NonZeroUsize>,
    /// List the newest first.
    #[arg(long, conflicts_with = "format")]
    newest: bool,
    #[command(flatten)]
    export: Export,
}

#[derive(Args, Serialize)]
struct EventFilter {
    #[command(flatten)]
    #[serde(flatten)]
    about: AccessFilter,
    /// Who caused it: the id of a user, service, agent or host, or system.
    #[arg(long = "actor", value_name = "ID")]
    actor_id: Option<Filled>,
    /// Such as usage.denied.
    #[arg(long = "type", value_name = "TYPE")]
    #[serde(rename = "type")]
    event_type: Option<Filled>,
    /// allowed or denied, or an upstream's succeeded, failed, unreachable, unknown or interrupted.
    #[arg(long)]
    outcome: Option<Filled>,
    /// As sent in the Procura-Task header.
    #[arg(long = "task", value_name = "ID")]
    task_id: Option<TaskId>,
    #[command(flatten)]
    #[serde(flatten)]
    period: Period,
}

#[derive(Args)]
pub struct Explain {
    /// The position of a usage.allowed or usage.denied event.
    position: u64,
}

impl Search {
    pub async fn run(self, client: &Client) -> Result<()> {
        if self.export.is_wanted() {
            return self.export.download(client, client.get("/audit/export").query(&self.filter)).await;
        }
        let request =
            client.get("/audit").query(&self.filter).query(&[("order", self.newest.then_some("newest"))]);
        client.list(request).at_most(self.limit).print(EVENTS).await
    }
}

impl Explain {
    pub async fn run(self, client: &Client) -> Result<()> {
        client.show(client.get(&format!("/audit/events/{}/explanation", self.position)), EXPLANATION).await
    }
}
