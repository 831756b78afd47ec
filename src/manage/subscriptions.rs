use anyhow::Result;
use procura_commands::subscriptions::NewSubscription;
use procura_domain::{EventFormat, Name, SubscriptionKind};
use serde_json::json;

use super::Client;
use super::output::Columns;

const LISTED: Columns = "name kind origin status position lag last_error";
const SHOWN: Columns = "id name kind origin format types personal batch_size audience status position lag \
                        last_delivered_at last_error last_error_at retry_at secret";

#[derive(clap::Subcommand)]
pub enum Command {
    /// List subscriptions, each with its lag and last error.
    List,
    /// Show one subscription.
    Show { name: Name },
    /// Start sending events somewhere.
    Create(Create),
    /// Stop sending, and keep the place.
    Pause { name: Name },
    /// Send on from the same place.
    Resume { name: Name },
    /// Send from another position, earlier or later.
    Replay {
        name: Name,
        /// The first position to send; 1 is the start of the log.
        #[arg(long)]
        from: i64,
    },
    /// Replace the receiver's token if one is given, and otherwise a webhook's signing secret.
    RotateSecret {
        name: Name,
        #[command(flatten)]
        token: ReceiverToken,
    },
    /// Delete a subscription and its secrets.
    Delete { name: Name },
}

#[derive(clap::Args)]
pub struct ReceiverToken {
    /// Splunk's HEC token, or a bearer token. Prefer the variable: other users can read a command line.
    #[arg(long, env = "PROCURA_RECEIVER_TOKEN", hide_env_values = true)]
    receiver_token: Option<String>,
}

#[derive(clap::Args)]
pub struct Create {
    name: Name,
    /// webhook, splunk_hec, rabbitmq, caep or aap.
    #[arg(long, default_value_t)]
    kind: SubscriptionKind,
    /// The receiver's URL.
    #[arg(long)]
    to: Option<String>,
    #[command(flatten)]
    token: ReceiverToken,
    /// cloudevents, by default, or ocsf.
    #[arg(long)]
    format: Option<EventFormat>,
    /// Types and families, such as agent.revoked,grant.*
    #[arg(long, value_delimiter = ',')]
    types: Vec<String>,
    /// Send names, addresses, reasons and arguments too. Erasure cannot reach what has been sent.
    #[arg(long)]
    personal: bool,
    /// Send a webhook arrays of up to this many events.
    #[arg(long)]
    batch_size: Option<u32>,
    /// The `aud` of CAEP tokens, or an AAP operator's domain.
    #[arg(long)]
    audience: Option<String>,
    /// The first position to send; 1 is the start of the log. By default, only new events.
    #[arg(long)]
    from: Option<i64>,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let act = |name: Name, action| client.post(&format!("/subscriptions/{name}/{action}"));
        let request = match self {
            Self::List => return client.list(client.get("/subscriptions")).print(LISTED).await,
            Self::Show { name } => client.get(&format!("/subscriptions/{name}")),
            Self::Create(create) => client.post("/subscriptions").json(&create.into_request()?),
            Self::Pause { name } => act(name, "pause"),
            Self::Resume { name } => act(name, "resume"),
            Self::Replay { name, from } => act(name, "replay").json(&json!({ "from": from })),
            Self::RotateSecret { name, token } => {
                act(name, "rotate-secret").json(&json!({ "token": token.receiver_token }))
            }
            Self::Delete { name } => {
                return client.change(client.delete(&format!("/subscriptions/{name}")), "Deleted.").await;
            }
        };
        client.show(request, SHOWN).await
    }
}

impl Create {
    fn into_request(self) -> Result<NewSubscription> {
        let Self { name, kind, to, token, format, types, personal, batch_size, audience, from } = self;
        let (token, types) = (token.receiver_token, types.join(",").parse()?);
        Ok(NewSubscription {
            name,
            kind,
            url: to,
            token,
            format,
            types,
            personal,
            batch_size,
            audience,
            from,
        })
    }
}
