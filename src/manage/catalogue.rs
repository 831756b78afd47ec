//! Scopes, agent roles and upstream credentials.

use anyhow::Result;
use clap::Subcommand;
use procura_domain::{AgentRole, CapabilityName, Name, Scope};
use procura_outbound::UpstreamSecret;
use serde_json::json;

use super::Client;
use super::input::secrets;

#[derive(Subcommand)]
pub enum Scopes {
    /// List scopes.
    List,
    /// Create or replace a scope.
    Set {
        name: Name,
        #[arg(required = true)]
        capabilities: Vec<CapabilityName>,
        #[arg(long)]
        description: Option<String>,
    },
    /// Remove a scope.
    Remove { name: Name },
}

#[derive(Subcommand)]
pub enum Roles {
    /// List agent roles.
    List,
    /// Create or replace an agent role.
    Set {
        name: Name,
        #[arg(required = true)]
        scopes: Vec<Name>,
        /// The role's number, which no other role of the tenant may have.
        #[arg(long)]
        id: u32,
    },
    /// Remove an agent role.
    Remove { name: Name },
}

#[derive(Subcommand)]
pub enum Credentials {
    /// List upstream credentials, without their secrets.
    List,
    /// Store a credential. Its whole value, such as "Bearer abc", comes from a prompt or standard input.
    Set {
        name: Name,
        /// The one origin that it may be sent to, such as https://api.example.com.
        #[arg(long)]
        origin: String,
        /// The header that carries it, if not Authorization.
        #[arg(long, value_name = "NAME")]
        header: Option<String>,
        /// The query parameter that carries it, instead of a header.
        #[arg(long, value_name = "NAME", conflicts_with = "header")]
        query: Option<String>,
    },
    /// Remove a credential.
    Remove { name: Name },
}

impl Scopes {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List => client.list(client.get("/scopes")).print("name allows description").await,
            Self::Set { name, capabilities, description } => {
                let scope = Scope {
                    description: description.unwrap_or_default(),
                    allows: capabilities.into_iter().collect(),
                };
                set(client, "/scopes", &name, &scope).await
            }
            Self::Remove { name } => remove(client, "/scopes", &name).await,
        }
    }
}

impl Roles {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::List => client.list(client.get("/roles")).print("name id scopes").await,
            Self::Set { name, scopes, id } => {
                set(client, "/roles", &name, &AgentRole { id, scopes: scopes.into_iter().collect() }).await
            }
            Self::Remove { name } => remove(client, "/roles", &name).await,
        }
    }
}

impl Credentials {
    pub async fn run(self, client: &Client) -> Result<()> {
        let list = "/upstream-credentials";
        match self {
            Self::List => client.list(client.get(list)).print("name origin").await,
            Self::Set { name, origin, header, query } => {
                let [value] = secrets(["the secret"])?;
                set(
                    client,
                    list,
                    &name,
                    &json!({ "origin": origin, "secret": UpstreamSecret { header, query, value } }),
                )
                .await
            }
            Self::Remove { name } => remove(client, list, &name).await,
        }
    }
}

async fn set(client: &Client, list: &str, name: &Name, body: &impl serde::Serialize) -> Result<()> {
    client.change(client.put(&format!("{list}/{name}")).json(body), &format!("Saved {name}.")).await
}

async fn remove(client: &Client, list: &str, name: &Name) -> Result<()> {
    client.change(client.delete(&format!("{list}/{name}")), &format!("Removed {name}.")).await
}
