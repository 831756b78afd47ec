use anyhow::Result;
use serde_json::json;

use super::Client;
use super::input::Confirm;
use super::output::{Columns, elements, table};

const GENERATION: Columns = "number signs_from retires_at";

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the generations of keys that are published.
    List,
    /// Publish new keys. They sign after ten minutes, and the old ones retire a day later.
    Rotate {
        /// For a leak: withdraw the old keys at once, which ends every access token of every tenant.
        #[arg(long)]
        immediately: bool,
        #[command(flatten)]
        confirm: Confirm,
    },
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List => client.list(client.get("/v1/signing-keys")).print(GENERATION).await,
            Self::Rotate { immediately, confirm } => {
                if immediately {
                    confirm.ask(&format!("End every access token on {}?", client.addresses().base()))?;
                }
                let request =
                    client.post("/v1/signing-keys/rotate").json(&json!({ "immediately": immediately }));
                client.print(&client.json(request).await?, |page| table(elements(page, "items"), GENERATION))
            }
        }
    }
}
