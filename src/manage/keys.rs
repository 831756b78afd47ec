use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::{AgentId, CapabilityName, CredentialId, DateTime, Permission, Role};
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
        client.show(request, "id name kind holder status permissions capabilities expires_at token").await
    }
}
