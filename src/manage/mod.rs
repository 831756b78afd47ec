//! The management commands. Each parses its arguments, calls the management API and prints the reply.

mod access;
mod account;
mod agents;
mod approvals;
pub mod audit;
mod capabilities;
mod catalogue;
mod client;
mod events;
mod export;
mod hosts;
mod import;
pub mod input;
mod keys;
mod members;
mod oauth_clients;
pub mod output;
mod signing_keys;
mod subscriptions;
mod tenants;
mod users;

use anyhow::Result;
use clap::{Args, Subcommand};

pub use self::client::{Client, ClientArgs};

#[derive(Subcommand)]
pub enum ManageCommand {
    /// Sign in, and keep the session for later commands.
    Login(Single<account::Login>),
    /// End the session that `login` kept.
    Logout(ClientArgs),
    /// Show who the server takes you for.
    Whoami(ClientArgs),
    /// Show what you may do in the tenant.
    Permissions(ClientArgs),
    /// Your own password, recovery key and signed-in devices.
    Account(Group<account::Command>),
    /// Tenants, their settings and the emergency stop.
    Tenants(Group<tenants::Command>),
    /// What agents can ask for.
    Capabilities(Group<capabilities::Command>),
    /// Named sets of capabilities.
    Scopes(Group<catalogue::Scopes>),
    /// Agent roles: named sets of scopes.
    Roles(Group<catalogue::Roles>),
    /// The secrets that the gateway presents to upstreams.
    Credentials(Group<catalogue::Credentials>),
    /// People's accounts, across tenants.
    Users(Group<users::Command>),
    /// Who has which role in the tenant.
    Members(Group<members::Command>),
    /// Service tokens and agents' API keys.
    Keys(Group<keys::Command>),
    /// The machines and programs that agents run under.
    Hosts(Group<hosts::Command>),
    /// OAuth clients that an admin registers. They are listed and revoked as hosts.
    Clients(Group<oauth_clients::Command>),
    /// The keys that sign every tenant's tokens.
    SigningKeys(Group<signing_keys::Command>),
    /// Inspect, suspend and revoke agents.
    Agents(Group<agents::Command>),
    /// Inspect and revoke single grants.
    Grants(Group<agents::Grants>),
    /// Decide what agents have asked for.
    Approvals(Group<approvals::Command>),
    /// Follow a tenant's events, or list their types.
    #[command(subcommand)]
    Events(events::Command),
    /// Send events to webhooks, Splunk, RabbitMQ and CAEP receivers.
    Subscriptions(Group<subscriptions::Command>),
    /// Who could do what, and when.
    Access(Group<access::Command>),
    /// Count allowed and denied calls over time.
    Usage(Single<access::Usage>),
    /// Search the log, explain its decisions, and prove it whole.
    #[command(subcommand)]
    Audit(audit::Command),
}

#[derive(Args)]
pub struct Group<C: Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Args)]
pub struct Single<C: Args> {
    #[command(flatten)]
    command: C,
    #[command(flatten)]
    client: ClientArgs,
}

impl ManageCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Login(Single { command, client }) => command.run(&client.connect()?).await,
            Self::Logout(client) => account::logout(&client.connect()?).await,
            Self::Whoami(client) => account::whoami(&client.connect()?).await,
            Self::Permissions(client) => account::permissions(&client.connect()?).await,
            Self::Account(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Tenants(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Capabilities(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Scopes(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Roles(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Credentials(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Users(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Members(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Keys(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Hosts(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Clients(Group { command, client }) => command.run(&client.connect()?).await,
            Self::SigningKeys(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Agents(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Grants(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Approvals(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Events(command) => command.run().await,
            Self::Subscriptions(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Access(Group { command, client }) => command.run(&client.connect()?).await,
            Self::Usage(Single { command, client }) => command.run(&client.connect()?).await,
            Self::Audit(command) => command.run().await,
        }
    }
}
