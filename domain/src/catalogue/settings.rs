use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{CapabilityName, Mode, Refusal, Seconds};

words! {
    /// A protocol that agents speak, which a tenant can turn off.
    AgentProtocol {
        Aap = "aap",
        AgentAuth = "agent_auth",
        Aid = "aid",
        AuthMd = "auth_md",
        Mcp = "mcp",
        OAuth = "oauth",
        Paperclip = "paperclip",
        Osaurus = "osaurus",
        Pact = "pact",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub name: String,
    pub description: String,
    /// Granted without approval to autonomous agents, even on a host never seen before.
    pub open_capabilities: BTreeSet<CapabilityName>,
    pub disabled_modes: BTreeSet<Mode>,
    pub disabled_protocols: BTreeSet<AgentProtocol>,
    /// Let the registry search find this tenant.
    pub listed: bool,
    /// Refuse an agent's token unless it is bound to a DPoP key or a client certificate.
    pub require_proof_of_possession: bool,
    pub lifetimes: Lifetimes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lifetimes {
    /// An agent expires this long after its last request.
    pub session_seconds: Seconds,
    /// An agent expires this long after its activation, however busy it is.
    pub max_seconds: Seconds,
    /// An agent is revoked this long after its registration.
    pub absolute_seconds: Seconds,
    /// A person has this long to decide a request.
    pub approval_seconds: Seconds,
    /// An agent or host that nobody approved is cleaned up after this long.
    pub pending_seconds: Seconds,
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            session_seconds: Seconds::HOUR,
            max_seconds: Seconds::DAY,
            absolute_seconds: Seconds(30 * Seconds::DAY.0),
            approval_seconds: Seconds(600),
            pending_seconds: Seconds::DAY,
        }
    }
}

impl Settings {
    pub fn accepts(&self, mode: Mode) -> bool {
        !self.disabled_modes.contains(&mode)
    }

    pub fn offers(&self, protocol: AgentProtocol) -> bool {
        !self.disabled_protocols.contains(&protocol)
    }

    pub(super) fn validate(&self) -> Result<(), Refusal> {
        let Lifetimes { session_seconds, max_seconds, absolute_seconds, approval_seconds, pending_seconds } =
            self.lifetimes;
        let lifetimes = [session_seconds, max_seconds, absolute_seconds, approval_seconds, pending_seconds];
        Refusal::unless(!lifetimes.contains(&Seconds(0)), "every lifetime must be above 0 seconds")?;
        Refusal::unless(
            (1..=200).contains(&self.name.trim().chars().count()),
            "name must be 1 to 200 characters",
        )?;
        Refusal::unless(self.description.chars().count() <= 4000, "description is over 4000 characters")
    }
}
