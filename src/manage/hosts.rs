use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use procura_domain::{CapabilityName, HostId, HostStatus, UserId};
use serde::Serialize;
use serde_json::{Value, json};

use super::Client;
use super::input::{self, Confirm, Reason};

#[derive(Subcommand)]
pub enum Command {
    /// List hosts.
    List(HostFilter),
    /// Show a host.
    Show { id: HostId },
    /// Pre-register a host. Without --public-key, this prints a one-time enrolment token.
    Create {
        name: String,
        /// A file with the host's public JWK; - reads standard input.
        #[arg(long, value_name = "FILE")]
        public_key: Option<PathBuf>,
        /// The user that it acts for.
        #[arg(long, value_name = "ID")]
        user: Option<UserId>,
        /// A capability that its agents get without approval. Can be repeated.
        #[arg(long = "default", value_name = "CAPABILITY")]
        defaults: Vec<CapabilityName>,
    },
    /// Set all that a host's agents get without approval. No capabilities means none.
    SetDefaults { id: HostId, capabilities: Vec<CapabilityName> },
    /// Link a host to a user, who claims its autonomous agents.
    Link { id: HostId, user: UserId },
    /// Unlink a host from its user, revoking its delegated agents.
    Unlink {
        id: HostId,
        #[command(flatten)]
        confirm: Confirm,
    },
    /// Revoke a host and all its agents.
    Revoke {
        id: HostId,
        #[command(flatten)]
        reason: Reason,
        #[command(flatten)]
        confirm: Confirm,
    },
}

#[derive(Args, Serialize)]
pub struct HostFilter {
    /// Such as active or pending.
    #[arg(long)]
    status: Option<HostStatus>,
    /// Only this user's.
    #[arg(long = "user", value_name = "ID")]
    user_id: Option<UserId>,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let request = match self {
            Self::List(filter) => {
                let columns = "id status user_id default_capabilities created_at name";
                return client.list(client.get("/hosts").query(&filter)).print(columns).await;
            }
            Self::Show { id } => client.get(&format!("/hosts/{id}")),
            Self::Create { name, public_key, user, defaults } => {
                let key = public_key.as_deref().map(public_jwk).transpose()?;
                let body = json!({ "name": name, "public_key": key, "user_id": user, "default_capabilities": defaults });
                client.post("/hosts").json(&body)
            }
            Self::SetDefaults { id, capabilities } => {
                client.put(&format!("/hosts/{id}/defaults")).json(&json!({ "capabilities": capabilities }))
            }
            Self::Link { id, user } => {
                client.post(&format!("/hosts/{id}/link")).json(&json!({ "user_id": user }))
            }
            Self::Unlink { id, confirm } => {
                confirm.ask(&format!("Unlink {id}, revoking its delegated agents for good?"))?;
                client.post(&format!("/hosts/{id}/unlink"))
            }
            Self::Revoke { id, reason, confirm } => {
                confirm.ask(&format!("Revoke {id} and all its agents, for good?"))?;
                client.post(&format!("/hosts/{id}/revoke")).json(&reason)
            }
        };
        let columns =
            "id name status user_id thumbprint jwks_url default_capabilities created_at enrolment_token";
        client.show(request, columns).await
    }
}

fn public_jwk(file: &Path) -> Result<Value> {
    let key: Value = serde_json::from_str(&input::read(file)?)
        .with_context(|| format!("{} is not a JWK", file.display()))?;
    ensure!(key.get("d").is_none(), "{} holds a private key; give only the public one", file.display());
    Ok(key)
}
