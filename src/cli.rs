use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use procura_client::cli::{AgentCommand, McpCommand};
use procura_client::identity::IdentityCommand;

use crate::admin::{AdminCommand, ProjectionsCommand};
use crate::erase::EraseArgs;
use crate::manage::{ManageCommand, output};
use crate::migrate::MigrateArgs;
use crate::serve::ServeArgs;

/// An identity, authorization and audit server for AI agents.
#[derive(Parser)]
#[command(name = "procura", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server.
    Serve(ServeArgs),
    /// Check what `serve` would be given, and the services that it names, without changing anything.
    Doctor(ServeArgs),
    /// Bring the database's schema up to date, for servers whose own role may not.
    Migrate(MigrateArgs),
    /// Watch an agent ask, be approved, hit its cap and be revoked, on a throwaway server.
    Demo,
    /// Act as an agent: connect, execute, disconnect.
    Agent(AgentCommand),
    /// Offer the agent's tools over MCP on standard input and output.
    Mcp(McpCommand),
    /// Keep a master key, derive agents' addresses from it, and make their access keys.
    Identity(IdentityCommand),
    #[command(flatten)]
    Manage(ManageCommand),
    /// Erase the personal data of a person or an agent.
    Erase(EraseArgs),
    /// What can be done only from the server's own shell.
    #[command(subcommand)]
    Admin(AdminCommand),
    /// Manage the read models.
    #[command(subcommand)]
    Projections(ProjectionsCommand),
    /// Print a shell's completion script.
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    pub async fn run(self) -> Result<()> {
        match self.command {
            Command::Serve(args) => args.run().await,
            Command::Doctor(args) => crate::doctor::run(&args).await,
            Command::Migrate(args) => args.run().await,
            Command::Demo => crate::demo::run().await,
            Command::Agent(command) => Ok(command.run().await?),
            Command::Mcp(command) => Ok(command.run().await?),
            Command::Identity(command) => Ok(command.run().await?),
            Command::Manage(command) => command.run().await,
            Command::Erase(args) => args.run().await,
            Command::Admin(command) => command.run().await,
            Command::Projections(command) => command.run().await,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "procura", &mut script);
                output::print(script)
            }
        }
    }
}
