//! `procura agent` and `procura mcp`, ready to mount in a clap command line.

mod actions;
pub(crate) mod input;
pub(crate) mod output;
mod run;

use std::path::PathBuf;

use clap::Args;

use self::actions::Action;
use self::output::Output;
use crate::{Access, Client, Config, Error, Result};

/// Act as an agent: connect to a provider and use its capabilities
#[derive(Args)]
pub struct AgentCommand {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    options: ClientOptions,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
}

impl AgentCommand {
    /// With `--json` a failure is also printed to stdout, in the protocol's error shape.
    pub async fn run(self) -> Result<()> {
        let output = Output { json: self.json };
        let done = async { self.action.run(&Client::new(self.options.config()?)?, output).await };
        done.await.inspect_err(|error| output.failure(error))
    }
}

/// Serve the agent tools to a model, as an MCP server on stdin and stdout
#[derive(Args)]
pub struct McpCommand {
    /// A provider that the model may use; repeat for more
    #[arg(long = "provider", value_name = "URL", env = "PROCURA_AGENT_PROVIDERS", value_delimiter = ',')]
    providers: Vec<String>,
    /// Let the model reach any public provider. A prompt injection can then send it to a false one
    #[arg(long)]
    allow_any_provider: bool,
    #[command(flatten)]
    options: ClientOptions,
}

impl McpCommand {
    /// Runs until stdin closes. Nothing else may write to stdout meanwhile.
    pub async fn run(self) -> Result<()> {
        if self.providers.is_empty() && !self.allow_any_provider {
            return Err(Error::Input("name the providers that the model may use: --provider URL".into()));
        }
        let access = if self.allow_any_provider { Access::Public } else { Access::Listed };
        let config = Config { access, providers: self.providers, ..self.options.config()? };
        crate::mcp::serve_stdio(Client::new(config)?).await
    }
}

#[derive(Args)]
struct ClientOptions {
    /// The folder for keys and connections [default: ~/.config/procura/agent]
    #[arg(long, global = true, value_name = "DIR", env = "PROCURA_AGENT_HOME")]
    home: Option<PathBuf>,
    /// The registry to search for providers
    #[arg(long, global = true, value_name = "URL", env = "PROCURA_AGENT_REGISTRY")]
    registry: Option<String>,
    /// Allow providers on private network addresses
    #[arg(long, global = true, env = "PROCURA_AGENT_ALLOW_PRIVATE", value_parser = clap::builder::BoolishValueParser::new())]
    allow_private: bool,
    /// Send a DPoP proof with every agent token
    #[arg(long, global = true, env = "PROCURA_AGENT_DPOP", value_parser = clap::builder::BoolishValueParser::new())]
    dpop: bool,
}

impl ClientOptions {
    fn config(self) -> Result<Config> {
        let home = self.home.map_or_else(Config::default_home, Ok)?;
        Ok(Config {
            registry: self.registry,
            allow_private: self.allow_private,
            dpop: self.dpop,
            ..Config::new(home)
        })
    }
}
