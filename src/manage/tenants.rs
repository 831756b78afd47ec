use anyhow::{Context, Result, bail};
use procura_domain::{SectionName, TenantId};
use serde_json::{Map, Value, json};

use super::Client;
use super::input::{Confirm, Reason};
use super::output::{Columns, fields};

const TENANT: Columns = "slug name issuer stopped";
const SETTINGS: Columns = "slug name issuer stopped settings.description settings.open_capabilities \
    settings.disabled_modes settings.disabled_protocols settings.listed settings.require_proof_of_possession \
    settings.lifetimes";

#[derive(clap::Subcommand)]
pub enum Command {
    /// List your tenants.
    List,
    /// Show the tenant that --tenant names, with its settings.
    Show,
    /// Create a tenant.
    Create {
        slug: TenantId,
        /// The slug, by default.
        #[arg(long)]
        name: Option<String>,
    },
    /// Change the tenant's settings.
    Set {
        /// Such as listed=true or lifetimes.session_seconds=600. A value is JSON, or else text; null restores the default.
        #[arg(required = true, value_name = "KEY=VALUE")]
        settings: Vec<String>,
    },
    /// Show one section of the tenant's settings, such as oauth, or change it.
    Section {
        name: SectionName,
        /// Such as access_token_seconds=600, written as for `set`.
        #[arg(value_name = "KEY=VALUE")]
        settings: Vec<String>,
    },
    /// Emergency stop: revoke every agent of the tenant, and admit no new one.
    Stop {
        #[command(flatten)]
        reason: Reason,
        #[command(flatten)]
        confirm: Confirm,
    },
    /// Admit new agents again. Those from before the stop stay revoked.
    Resume,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List => client.list(client.get("/v1/tenants")).print(TENANT).await,
            Self::Show => client.show(client.get(""), SETTINGS).await,
            Self::Create { slug, name } => {
                let body = json!({ "name": name.unwrap_or_else(|| slug.to_string()), "slug": slug });
                client.show(client.post("/v1/tenants").json(&body), TENANT).await
            }
            Self::Set { settings } => {
                client.show(client.patch("/settings").json(&patch(&settings)?), SETTINGS).await
            }
            Self::Section { name, settings } => {
                let path = format!("/settings/{name}");
                let request = if settings.is_empty() {
                    client.get(&path)
                } else {
                    client.patch(&path).json(&patch(&settings)?)
                };
                client.print(&client.json(request).await?, |section| fields(section, "settings"))
            }
            Self::Stop { reason, confirm } => {
                let (tenant, server) = (client.tenant(), client.addresses().base());
                confirm.ask(&format!("Revoke every agent of {tenant} on {server}, for good?"))?;
                client.show(client.post("/stop").json(&reason), TENANT).await
            }
            Self::Resume => client.show(client.post("/resume"), TENANT).await,
        }
    }
}

fn patch(settings: &[String]) -> Result<Map<String, Value>> {
    let mut patch = Map::new();
    for setting in settings {
        let (key, value) =
            setting.split_once('=').with_context(|| format!("{setting:?} is not KEY=VALUE"))?;
        let (table, field) = match key.split_once('.') {
            Some((table, field)) => (patch.entry(table).or_insert_with(|| json!({})).as_object_mut(), field),
            None => (Some(&mut patch), key),
        };
        let value = serde_json::from_str(value).unwrap_or_else(|_| value.into());
        if table.is_none_or(|table| table.insert(field.to_owned(), value).is_some()) {
            bail!("{key} is set twice");
        }
    }
    Ok(patch)
}
