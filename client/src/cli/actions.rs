use clap::{Args, Subcommand};

use super::input::capability_request;
use crate::{AccessRequest, AgentId, CapabilityRequest, Mode, Viewer};

#[derive(Subcommand)]
pub(super) enum Action {
    /// Register a new agent with a provider
    Connect {
        /// The provider's URL, or the name of a known one
        provider: String,
        /// NAME, or NAME=CONSTRAINTS such as 'transfer={"amount":{"max":100}}'
        #[arg(value_name = "CAPABILITY", value_parser = capability_request)]
        capabilities: Vec<CapabilityRequest>,
        /// The agent's name, as approvers will see it
        #[arg(long, default_value = "Command-line agent")]
        name: String,
        #[arg(long, value_enum, default_value_t)]
        mode: Mode,
        #[command(flatten)]
        hints: ApprovalHints,
    },
    /// List a provider's capabilities
    Capabilities {
        #[command(flatten)]
        viewer: ViewerArgs,
        /// Words to search for
        #[arg(long)]
        query: Option<String>,
    },
    /// Show one capability and its schemas
    Describe {
        capability: String,
        #[command(flatten)]
        viewer: ViewerArgs,
    },
    /// Run a capability and print its result
    Execute {
        agent: AgentId,
        capability: String,
        /// A JSON object, or - to read one from stdin
        arguments: Option<String>,
    },
    /// Ask for more capabilities
    Request {
        agent: AgentId,
        /// NAME, or NAME=CONSTRAINTS such as 'transfer={"amount":{"max":100}}'
        #[arg(value_name = "CAPABILITY", required = true, value_parser = capability_request)]
        capabilities: Vec<CapabilityRequest>,
        #[command(flatten)]
        hints: ApprovalHints,
    },
    /// Show an agent's status and grants
    Status {
        agent: AgentId,
        /// Wait until a pending approval is decided
        #[arg(long)]
        wait: bool,
    },
    /// List the agents stored here, as last seen
    List,
    /// Bring an expired agent back, with default capabilities only
    Reactivate {
        agent: AgentId,
        /// Print the approval link and return at once
        #[arg(long)]
        no_wait: bool,
    },
    /// Revoke an agent for good and delete its key
    Disconnect {
        agent: AgentId,
        /// Only delete the key; the provider is not told
        #[arg(long)]
        forget: bool,
    },
    /// Print a token for one request to an API that checks agents itself
    Sign {
        agent: AgentId,
        /// Limit the token to these capabilities
        #[arg(value_name = "CAPABILITY")]
        capabilities: Vec<String>,
        /// The API's URL [default: the provider's issuer]
        #[arg(long, value_name = "URL")]
        audience: Option<String>,
    },
    /// Replace an agent's key
    RotateKey { agent: AgentId },
    /// Replace this host's key at a provider
    RotateHostKey { provider: String },
    /// Revoke this host and all its agents at a provider
    RevokeHost { provider: String },
    /// Become a host that was set up in advance
    Enroll {
        provider: String,
        /// The one-time enrolment token, or - to read it from stdin
        #[arg(long, env = "PROCURA_AGENT_ENROLL_TOKEN", hide_env_values = true, allow_hyphen_values = true)]
        token: String,
        /// A new name for the host
        #[arg(long)]
        name: Option<String>,
    },
    /// List the known providers
    Providers,
    /// Search the registry for providers
    Search {
        /// What you need, in plain words
        #[arg(required = true)]
        intent: Vec<String>,
    },
    /// Look a provider up by URL and remember it
    Discover { url: String },
}

#[derive(Args)]
pub(super) struct ViewerArgs {
    /// The provider's URL or name; not needed if only one is known
    provider: Option<String>,
    /// Also show what this agent is granted
    #[arg(long)]
    agent: Option<AgentId>,
}

impl From<ViewerArgs> for Viewer {
    fn from(args: ViewerArgs) -> Self {
        Self { provider: args.provider, agent_id: args.agent }
    }
}

#[derive(Args)]
pub(super) struct ApprovalHints {
    /// Why the capabilities are needed; shown to the approver
    #[arg(long)]
    reason: Option<String>,
    /// How you would like the approver to be reached
    #[arg(long, value_parser = ["device_authorization", "ciba"])]
    method: Option<String>,
    /// Who should approve, such as an e-mail address
    #[arg(long)]
    login_hint: Option<String>,
    /// A short message by which the approver recognises this request
    #[arg(long)]
    binding_message: Option<String>,
    /// Print the approval link and return at once
    #[arg(long)]
    pub no_wait: bool,
}

impl ApprovalHints {
    pub fn asking_for(self, capabilities: Vec<CapabilityRequest>) -> AccessRequest {
        let Self { reason, method, login_hint, binding_message, .. } = self;
        AccessRequest { capabilities, reason, preferred_method: method, login_hint, binding_message }
    }
}
