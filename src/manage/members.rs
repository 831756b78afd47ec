use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::{DateTime, Effect, Exception, Permission, PrincipalId, Role};
use serde_json::json;

use super::Client;
use super::input::{Confirm, expiry};
use super::output::Columns;

const MEMBER: Columns = "id role email name exceptions";

#[derive(Subcommand)]
pub enum Command {
    /// List the users, services and agents that have a role.
    List,
    /// Give a role to the user with this address.
    Add {
        email: String,
        /// owner, admin, member, reviewer, auditor or read-only.
        #[arg(long)]
        role: Role,
    },
    /// Set a member's role.
    SetRole { id: PrincipalId, role: Role },
    /// Remove a member, revoking all that acts for them in this tenant.
    Remove {
        id: PrincipalId,
        #[command(flatten)]
        confirm: Confirm,
    },
    /// Allow a member one permission, whatever their role.
    Allow(NewException),
    /// Deny a member one permission, whatever their role.
    Deny(NewException),
    /// Let a member's role decide a permission again.
    Reset { id: PrincipalId, permission: Permission },
}

#[derive(Args)]
pub struct NewException {
    id: PrincipalId,
    /// Such as audit:export.
    permission: Permission,
    /// A span such as 30d, or a time with its offset.
    #[arg(long, value_name = "WHEN", value_parser = expiry)]
    expires: Option<DateTime>,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let path = |id, permission| format!("/members/{id}/permissions/{permission}");
        let except = |effect, NewException { id, permission, expires }| {
            client.put(&path(id, permission)).json(&Exception { effect, expires_at: expires })
        };
        let request = match self {
            Self::List => return client.list(client.get("/members")).print(MEMBER).await,
            Self::Add { email, role } => {
                client.post("/members").json(&json!({ "email": email, "role": role }))
            }
            Self::SetRole { id, role } => {
                client.put(&format!("/members/{id}")).json(&json!({ "role": role }))
            }
            Self::Remove { id, confirm } => {
                confirm
                    .ask(&format!("Remove {id}, revoking all that acts for them in {}?", client.tenant()))?;
                return client
                    .change(client.delete(&format!("/members/{id}")), &format!("Removed {id}."))
                    .await;
            }
            Self::Allow(exception) => except(Effect::Allow, exception),
            Self::Deny(exception) => except(Effect::Deny, exception),
            Self::Reset { id, permission } => client.delete(&path(id, permission)),
        };
        client.show(request, MEMBER).await
    }
}
