use anyhow::Result;
use procura_domain::UserId;
use serde_json::json;

use super::Client;
use super::input::Confirm;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List users.
    List,
    /// Create a user, and print the one-time link with which they choose a password.
    Create {
        email: String,
        #[arg(long)]
        name: String,
    },
    /// Disable a user, revoking at once all that acts for them.
    Disable {
        id: UserId,
        #[command(flatten)]
        confirm: Confirm,
    },
    /// Let a user sign in again. What was revoked stays revoked.
    Enable { id: UserId },
    /// Make a user an instance admin.
    Promote { id: UserId },
    /// Make an instance admin an ordinary user.
    Demote { id: UserId },
    /// Print a new link with which a user replaces their password and passkeys.
    SetupLink { id: UserId },
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let update = |id, change| client.patch(&format!("/v1/users/{id}")).json(&change);
        let request = match self {
            Self::List => {
                let columns = "id email name disabled instance_admin has_password passkeys";
                return client.list(client.get("/v1/users")).print(columns).await;
            }
            Self::Create { email, name } => {
                client.post("/v1/users").json(&json!({ "email": email, "name": name }))
            }
            Self::Disable { id, confirm } => {
                confirm.ask(&format!("Disable {id}, revoking their agents, keys and sessions for good?"))?;
                update(id, json!({ "disabled": true }))
            }
            Self::Enable { id } => update(id, json!({ "disabled": false })),
            Self::Promote { id } => update(id, json!({ "instance_admin": true })),
            Self::Demote { id } => update(id, json!({ "instance_admin": false })),
            Self::SetupLink { id } => client.post(&format!("/v1/users/{id}/setup-link")),
        };
        client.show(request, "id email name disabled instance_admin setup_link").await
    }
}
