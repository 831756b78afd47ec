//! `procura identity`: the owner's side of address identities. The master key never leaves this machine.

mod actions;
mod agents;
mod custody;
mod health;
mod home;
mod keychain;
mod keys;
mod master;
mod pairing;
mod phrase;
mod record;
mod servers;
mod typed;
mod views;

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use procura_osaurus::{Invalid, Order};

use self::actions::{Action, DeviceAction, KeyAction};
use self::home::Home;
use crate::cli::output::Output;
use crate::net::Net;
use crate::{Config, Error, Result};

const POLL_EVERY: Duration = Duration::from_secs(1);

/// Keep a master key, derive agents' addresses from it, and make their access keys
#[derive(Args)]
pub struct IdentityCommand {
    #[command(subcommand)]
    action: Action,
    /// The folder for the identity [default: ~/.config/procura/identity]
    #[arg(long, global = true, value_name = "DIR", env = "PROCURA_IDENTITY_HOME")]
    home: Option<PathBuf>,
    /// Allow servers on private network addresses
    #[arg(long, global = true, env = "PROCURA_AGENT_ALLOW_PRIVATE", value_parser = clap::builder::BoolishValueParser::new())]
    allow_private: bool,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
}

/// What every action works with.
struct Owner {
    home: Home,
    net: Net,
    config: Config,
    output: Output,
}

impl IdentityCommand {
    pub async fn run(self) -> Result<()> {
        let beside_agents = || Config::default_home().map(|agents| agents.with_file_name("identity"));
        let config = Config {
            allow_private: self.allow_private,
            ..Config::new(self.home.map_or_else(beside_agents, Ok)?)
        };
        let (home, net) = (Home::open(&config.home)?, Net::new(config.max_retry_wait));
        Owner { home, net, config, output: Output { json: self.json } }.run(self.action).await
    }
}

impl Owner {
    async fn run(&self, action: Action) -> Result<()> {
        match action {
            Action::Create { replace, store } => self.create(replace, store),
            Action::Restore { force, store } => self.restore(force, store),
            Action::ConfirmBackup => self.confirm_backup(),
            Action::Show => self.show(),
            Action::Health => self.health(),
            Action::Repair => self.repair(),
            Action::Reset { yes } => self.reset(yes),
            Action::Add { name, pairable } => self.add(&name, pairable),
            Action::Enrol(asking) => self.enrol(asking).await,
            Action::Rotate { name, pairable, no_wait } => self.rotate(&name, pairable, !no_wait).await,
            Action::Revoke { name } => self.revoke(&name).await,
            Action::Status { url } => self.status(&url).await,
            Action::Forget { url } => self.forget(&url),
            Action::Key(KeyAction::Mint(minting)) => self.print_new_key(&minting),
            Action::Key(KeyAction::List) => self.list_keys(),
            Action::Key(KeyAction::Revoke { nonce, issuer }) => self.revoke_key(nonce, issuer).await,
            Action::Key(KeyAction::RevokeAll { agent, issuer, up_to }) => {
                self.revoke_keys(agent.as_deref(), issuer, up_to).await
            }
            Action::Token { method, url, agent } => self.sign_request(&method, &url, agent.as_deref()),
            Action::Trust(entry) => {
                self.whitelist(&entry, |issuer, agent| Order::Trust { issuer, agent }).await
            }
            Action::Distrust(entry) => {
                self.whitelist(&entry, |issuer, agent| Order::Distrust { issuer, agent }).await
            }
            Action::Device(DeviceAction::Enrol) => {
                self.tell_all(&Order::EnrolDevice(self.home.require()?.device()?)).await
            }
            Action::Device(DeviceAction::Remove { id }) => self.tell_all(&Order::RemoveDevice { id }).await,
            Action::Pair { name, connector, permanent, wait_seconds } => {
                self.pair(&name, connector, permanent, Duration::from_secs(wait_seconds)).await
            }
            Action::UseRecoveryCode { url, master } => self.use_recovery_code(&url, master).await,
        }
    }
}

impl From<Invalid> for Error {
    fn from(problem: Invalid) -> Self {
        Self::Input(problem.to_string())
    }
}

fn refusal(message: impl Into<String>) -> Error {
    Error::Input(message.into())
}

fn now() -> i64 {
    chrono::Utc::now().timestamp()
}
