//! `procura erase`.

use anyhow::{Result, ensure};
use procura_domain::{AgentId, TenantId};
use serde::Deserialize;
use serde_json::json;

use crate::manage::input::Confirm;
use crate::remote::{RemoteArgs, printable};

#[derive(clap::Args)]
pub struct EraseArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    confirm: Confirm,
    #[command(flatten)]
    remote: RemoteArgs,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Subject {
    /// A person's id or e-mail address. They are disabled for good, and erased in every tenant.
    #[arg(long)]
    user: Option<String>,
    /// An agent of the tenant. It is revoked.
    #[arg(long, value_name = "ID")]
    agent: Option<AgentId>,
}

#[derive(Deserialize)]
struct Erased {
    id: String,
    tenants: Vec<TenantId>,
}

impl EraseArgs {
    pub async fn run(self) -> Result<()> {
        let (remote, user) = (self.remote.connect()?, self.subject.user.unwrap_or_default());
        let (name, request) = match self.subject.agent {
            Some(id) => (id.to_string(), remote.post(&format!("/agents/{id}/erase"))),
            None => (printable(&user), remote.post("/v1/erasures").json(&json!({ "user": user }))),
        };
        ensure!(
            self.confirm.yes || self.confirm.will_ask(),
            "erasure cannot be undone; add --yes to erase {name}"
        );
        self.confirm.ask(&format!("Erase {name}? This cannot be undone."))?;
        let Erased { id, tenants } = remote.json(request).await?;
        let tenants: Vec<_> = tenants.iter().map(TenantId::as_str).collect();
        println!("Erased {} in: {}", printable(&id), tenants.join(", "));
        println!("Backups and copies already delivered still hold the data.");
        Ok(())
    }
}
