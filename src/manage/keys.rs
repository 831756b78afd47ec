use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use procura_domain::{
    AgentId, CapabilityName, CredentialId, DateTime, Decimal, Period, Permission, Role, SpendLimit,
};
use serde::Serialize;

use super::Client;
use super::input::expiry;

#[derive(Subcommand)]
pub enum Command {
    /// List service tokens and agent keys.
    List,
    /// Make a service token (--role) or an agent's key (--agent). It is shown once.
    Create(NewKey),
    /// Revoke a key.
    Revoke { id: CredentialId },
}

#[derive(Args, Serialize)]
pub struct NewKey {
    name: String,
    /// The role of a service token.
    #[arg(long, required_unless_present = "agent_id", conflicts_with_all = ["agent_id", "capabilities"])]
    role: Option<Role>,
    /// The agent that the key is for.
    #[arg(long = "agent", value_name = "ID")]
    agent_id: Option<AgentId>,
    /// Limit the key to this permission of its role. Can be repeated.
    #[arg(long = "permission", value_name = "PERMISSION")]
    permissions: Option<Vec<Permission>>,
    /// Limit an agent's key to this grant. Can be repeated.
    #[arg(long = "capability", value_name = "NAME")]
    capabilities: Option<Vec<CapabilityName>>,
    /// A span such as 30d, or a time with its offset.
    #[arg(long = "expires", value_name = "WHEN", value_parser = expiry)]
    expires_at: Option<DateTime>,
    /// Let a browser use an agent's key only from this origin. Can be repeated.
    #[arg(long = "origin", value_name = "ORIGIN", conflicts_with = "role")]
    allowed_origins: Vec<String>,
    /// The most that an agent's key spends, such as 20/day, 100/week or 250/month.
    #[arg(long, value_name = "AMOUNT/PERIOD", value_parser = spend_limit, conflicts_with = "role")]
    spend_limit: Option<SpendLimit>,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let request = match self {
            Self::List => {
                return client
                    .list(client.get("/keys"))
                    .print("id kind holder status created_at expires_at name")
                    .await;
            }
            Self::Create(key) => client.post("/keys").json(&key),
            Self::Revoke { id } => client.post(&format!("/keys/{id}/revoke")),
        };
        client.show(request, "id name kind holder status permissions capabilities allowed_origins spend_limits expires_at token").await
    }
}

fn spend_limit(text: &str) -> Result<SpendLimit> {
    let (amount, period) = text.split_once('/').context("expected an amount and a period, such as 20/day")?;
    Ok(SpendLimit { amount: amount.parse::<Decimal>()?, period: period.parse::<Period>()? })
}
