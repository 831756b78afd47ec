use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::{AgentId, AgentStatus, CapabilityName, HostId, UserId};
use reqwest::RequestBuilder;
use serde::Serialize;

use super::Client;
use super::access::{AccessFilter, AsOf};
use super::input::Reason;
use super::output::{Columns, record_with_table};

const DETAIL: Columns = "id name status revoked_because mode host_id host_name user_id created_at activated_at \
    last_used_at expires_at pending";

#[derive(Subcommand)]
pub enum Command {
    /// List agents, now or as of a moment.
    List {
        #[command(flatten)]
        filter: AgentFilter,
        #[command(flatten)]
        as_of: AsOf,
    },
    /// Show an agent and its grants, now or as of a moment.
    Show {
        id: AgentId,
        #[command(flatten)]
        as_of: AsOf,
    },
    /// Refuse an agent everywhere until it is resumed.
    Suspend {
        id: AgentId,
        #[command(flatten)]
        reason: Reason,
    },
    /// Give a suspended agent its access back.
    Resume { id: AgentId },
    /// Revoke an agent for good.
    Revoke {
        id: AgentId,
        #[command(flatten)]
        reason: Reason,
    },
}

#[derive(Subcommand)]
pub enum Grants {
    /// List the grants that can be used now.
    List(AccessFilter),
    /// Take one capability from an agent.
    Revoke { agent: AgentId, capability: CapabilityName },
}

#[derive(Args, Serialize)]
pub struct AgentFilter {
    /// Such as active, pending, expired or revoked.
    #[arg(long)]
    status: Option<AgentStatus>,
    /// Only this host's.
    #[arg(long = "host", value_name = "ID")]
    host_id: Option<HostId>,
    /// Only this user's.
    #[arg(long = "user", value_name = "ID")]
    user_id: Option<UserId>,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List { filter, as_of } => {
                let request = client.get("/agents").query(&filter).query(&as_of);
                client.list(request).print("id status mode grants last_used_at name").await
            }
            Self::Show { id, as_of } => {
                show(client, client.get(&format!("/agents/{id}")).query(&as_of)).await
            }
            Self::Suspend { id, reason } => {
                show(client, client.post(&format!("/agents/{id}/suspend")).json(&reason)).await
            }
            Self::Resume { id } => show(client, client.post(&format!("/agents/{id}/resume"))).await,
            Self::Revoke { id, reason } => {
                show(client, client.post(&format!("/agents/{id}/revoke")).json(&reason)).await
            }
        }
    }
}

impl Grants {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List(filter) => {
                let columns = "agent_id name granted_by.id granted_at expires_at terms";
                client.list(client.get("/grants").query(&filter)).print(columns).await
            }
            Self::Revoke { agent, capability } => {
                show(client, client.delete(&format!("/agents/{agent}/grants/{capability}"))).await
            }
        }
    }
}

async fn show(client: &Client, request: RequestBuilder) -> Result<()> {
    let grants = "name granted_by.id granted_at expires_at terms";
    client.print(&client.json(request).await?, |agent| record_with_table(agent, DETAIL, "grants", grants))
}
