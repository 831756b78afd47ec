use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::{ClientAuthMethod, GrantType, HostId};
use serde::Serialize;

use super::Client;
use super::input::Confirm;

#[derive(Subcommand)]
pub enum Command {
    /// Register a client. Its secret is printed once.
    Create(NewClient),
    /// Show a client.
    Show { id: HostId },
    /// Replace a client's secret, and revoke all its tokens.
    ReplaceSecret {
        id: HostId,
        #[command(flatten)]
        confirm: Confirm,
    },
}

#[derive(Args, Serialize)]
pub struct NewClient {
    #[arg(value_name = "NAME")]
    client_name: String,
    /// Such as client_credentials. Can be repeated.
    #[arg(long = "grant", value_name = "GRANT", default_values = ["authorization_code", "refresh_token"])]
    grant_types: Vec<GrantType>,
    /// Can be repeated.
    #[arg(long = "redirect-uri", value_name = "URI")]
    redirect_uris: Vec<String>,
    /// All that it may ask for, apart by spaces. With client_credentials it gets these without approval.
    #[arg(long)]
    scope: Option<String>,
    /// client_secret_basic by default; or client_secret_post, private_key_jwt or none.
    #[arg(long = "auth-method", value_name = "METHOD")]
    token_endpoint_auth_method: Option<ClientAuthMethod>,
    /// Where its keys are published, for private_key_jwt.
    #[arg(long, value_name = "URL")]
    jwks_uri: Option<String>,
    /// Let it introspect the tokens of every client.
    #[arg(long)]
    resource_server: bool,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let request = match self {
            Self::Create(new) => client.post("/clients").json(&new),
            Self::Show { id } => client.get(&format!("/clients/{id}")),
            Self::ReplaceSecret { id, confirm } => {
                confirm.ask(&format!("Replace the secret of {id}, revoking all its tokens?"))?;
                client.post(&format!("/clients/{id}/secret"))
            }
        };
        let columns = "client_id client_name grant_types scope redirect_uris token_endpoint_auth_method jwks_uri client_secret";
        client.show(request, columns).await
    }
}
