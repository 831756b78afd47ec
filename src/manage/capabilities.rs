use std::path::PathBuf;

use anyhow::{Context, Result};
use procura_domain::CapabilityName;
use reqwest::header::CONTENT_TYPE;
use serde::de::IgnoredAny;

use super::Client;
use super::import::Import;
use super::input::{self, Confirm};
use super::output::{self, Columns};

const LIST: Columns = "name approval read_only terms description";
const DETAIL: Columns = "name description approval read_only terms amount_argument grant_seconds \
    rate_per_minute upstream async location route input output";

#[derive(clap::Subcommand)]
pub enum Command {
    /// List capabilities.
    List,
    /// Show a capability.
    Show { name: CapabilityName },
    /// Create or replace capabilities, all or none.
    Set {
        /// JSON as `show --json` or `list --json` prints it; - reads standard input.
        file: PathBuf,
    },
    /// Make capabilities from an OpenAPI file or an MCP server's tools.
    Import(Box<Import>),
    /// Remove a capability. Its grants stop working for good.
    Remove {
        name: CapabilityName,
        #[command(flatten)]
        confirm: Confirm,
    },
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List => client.list(client.get("/capabilities")).print(LIST).await,
            Self::Show { name } => client.show(client.get(&format!("/capabilities/{name}")), DETAIL).await,
            Self::Set { file } => {
                // Sent as written, so that the server sees a repeated key and refuses it.
                let text = input::read(&file)?;
                serde_json::from_str::<IgnoredAny>(&text)
                    .with_context(|| format!("{} is not JSON", file.display()))?;
                let items = if text.trim_start().starts_with('[') { text } else { format!("[{text}]") };
                let request = client.post("/capabilities").header(CONTENT_TYPE, "application/json");
                let defined = client.json(request.body(format!(r#"{{"items":{items}}}"#))).await?;
                let items = output::elements(&defined, "items");
                client.print(&items.into(), |_| output::table(items, LIST))
            }
            Self::Import(import) => import.run(client).await,
            Self::Remove { name, confirm } => {
                confirm.ask(&format!("Remove {name}, ending every grant of it for good?"))?;
                client
                    .change(client.delete(&format!("/capabilities/{name}")), &format!("Removed {name}."))
                    .await
            }
        }
    }
}
