//! The command line's words.

use clap::{Args, Subcommand, ValueEnum};
use procura_osaurus::Address;
use url::Url;

use crate::CapabilityRequest;
use crate::cli::input::capability_request;

#[derive(Subcommand)]
pub(super) enum Action {
    /// Make a master key, and show its recovery phrase and code once
    Create {
        /// Overwrite the master key that is here. Only its phrase can bring it back
        #[arg(long)]
        replace: bool,
        /// Where to keep the key [default: the keychain if it works, else a file]
        #[arg(long)]
        store: Option<Storage>,
    },
    /// Bring a master key back from its 24 words, read from stdin
    Restore {
        /// Take the phrase even if it has nothing to do with the identity that is here
        #[arg(long)]
        force: bool,
        /// Where to keep the key [default: the keychain if it works, else a file]
        #[arg(long)]
        store: Option<Storage>,
    },
    /// Check your copy of the 24 words, read from stdin
    ConfirmBackup,
    /// Show the master's, the device's and the agents' addresses
    Show,
    /// Find agents and keys that do not come from the current master key
    Health,
    /// Give such agents new addresses, and mark such keys revoked
    Repair,
    /// Delete the master key, its agents and its list of keys. Servers are not told
    Reset {
        /// Confirm it
        #[arg(long)]
        yes: bool,
    },
    /// Derive an address for an agent
    Add {
        name: String,
        /// Give it an id under which connectors can ask to pair with it
        #[arg(long)]
        pairable: bool,
    },
    /// Ask a server to let an agent in, or to give it more
    #[command(alias = "enroll")]
    Enrol(Asking),
    /// Give an agent a new address, and revoke the old one with its keys
    Rotate {
        name: String,
        /// Change whether connectors can ask to pair with it
        #[arg(long, value_name = "BOOL")]
        pairable: Option<bool>,
        /// Print the approval link and return
        #[arg(long)]
        no_wait: bool,
    },
    /// Revoke an agent's address with its keys
    Revoke { name: String },
    /// Show what a server holds for this master, and take over the agents that it knows
    Status { url: String },
    /// Stop telling a server of revocations
    Forget { url: String },
    /// Make, list and revoke access keys
    #[command(subcommand)]
    Key(KeyAction),
    /// Sign a token that is good for one request, within a minute
    Token {
        method: String,
        url: Url,
        /// Sign as this agent, rather than as the master
        #[arg(long, value_name = "NAME")]
        agent: Option<String>,
    },
    /// Let another address make access keys for your agents
    Trust(Entry),
    /// Take an address off a whitelist, which ends its keys
    Distrust(Entry),
    /// Say which devices may sign request tokens
    #[command(subcommand)]
    Device(DeviceAction),
    /// Wait for a connector's approved request to pair with an agent, and send it a key
    Pair {
        name: String,
        /// Answer only this connector
        #[arg(long, value_name = "ADDRESS")]
        connector: Option<Address>,
        /// Make a key that never expires, rather than one for 90 days
        #[arg(long)]
        permanent: bool,
        /// Give up after this long, since the master key is in memory meanwhile
        #[arg(long, default_value_t = 900)]
        wait_seconds: u64,
    },
    /// Revoke a lost or stolen master at a server, with its one-time code from stdin
    UseRecoveryCode { url: String, master: Address },
}

#[derive(Subcommand)]
pub(super) enum KeyAction {
    /// Print a new osk-v1 key. It is not kept
    Mint(Minting),
    /// List the keys that were made here
    List,
    /// Revoke one key
    Revoke {
        nonce: String,
        /// Who signed it, for a key that was not made here
        #[arg(long, value_name = "ADDRESS")]
        issuer: Option<Address>,
    },
    /// Revoke every key so far that the master, an agent or another address has signed
    RevokeAll {
        /// This agent's keys, rather than the master's
        #[arg(long, value_name = "NAME")]
        agent: Option<String>,
        /// This address's keys
        #[arg(long, value_name = "ADDRESS", conflicts_with = "agent", requires = "up_to")]
        issuer: Option<Address>,
        /// The highest counter to revoke [default: this machine's]
        #[arg(long, value_name = "COUNTER")]
        up_to: Option<u64>,
    },
}

#[derive(Subcommand)]
pub(super) enum DeviceAction {
    /// Enrol this machine's key with every server
    #[command(alias = "enroll")]
    Enrol,
    /// Remove a device from every server
    Remove { id: String },
}

#[derive(Args)]
pub(super) struct Asking {
    pub name: String,
    /// The tenant's issuer URL
    pub url: String,
    /// NAME, or NAME={constraints as JSON}; repeat for more
    #[arg(short, long = "capability", value_name = "CAPABILITY", value_parser = capability_request)]
    pub capabilities: Vec<CapabilityRequest>,
    /// Shown to the approver
    #[arg(long)]
    pub reason: Option<String>,
    /// Print the approval link and return
    #[arg(long)]
    pub no_wait: bool,
}

#[derive(Args)]
pub(super) struct Minting {
    /// A key for this agent alone. Without it the master signs, for all agents
    #[arg(long, value_name = "NAME")]
    pub agent: Option<String>,
    /// Someone else's agent or master, who has your address on a whitelist
    #[arg(long, value_name = "ADDRESS")]
    pub audience: Option<Address>,
    /// How long it lasts
    #[arg(long, default_value = "90d")]
    pub expires: Lifetime,
    /// A note, which anyone who has the key can read
    #[arg(long)]
    pub label: Option<String>,
}

#[derive(Args)]
pub(super) struct Entry {
    pub address: Address,
    /// For this agent alone
    #[arg(long, value_name = "NAME")]
    pub agent: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Storage {
    Keychain,
    File,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Lifetime {
    #[value(name = "30d")]
    Month,
    #[value(name = "90d")]
    Quarter,
    #[value(name = "1y")]
    Year,
    Never,
}

impl Lifetime {
    pub fn end(self, start: i64) -> Option<i64> {
        let days = match self {
            Self::Month => 30,
            Self::Quarter => 90,
            Self::Year => 365,
            Self::Never => return None,
        };
        Some(start + days * 86_400)
    }
}
