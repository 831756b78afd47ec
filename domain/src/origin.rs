//! Who caused an event, and through what.

use serde::{Deserialize, Serialize};

use crate::{AgentId, HostId, Role};

words! {
    ActorKind {
        User = "user",
        Service = "service",
        Agent = "agent",
        Host = "host",
        System = "system",
        Anonymous = "anonymous",
    }
}

words! {
    /// How an actor proved who they are.
    AuthMethod {
        None = "none",
        Local = "local",
        Password = "password",
        Passkey = "passkey",
        IdentityProvider = "identity_provider",
        RecoveryKey = "recovery_key",
        OneTimeLink = "one_time_link",
        ApiKey = "api_key",
        SignedJwt = "signed_jwt",
        AddressSignature = "address_signature",
        AccessToken = "access_token",
        ClientSecret = "client_secret",
    }
}

words! {
    Protocol {
        AgentAuth = "agent_auth",
        OAuth = "oauth",
        Osaurus = "osaurus",
        Aap = "aap",
        Aid = "aid",
        AuthMd = "auth_md",
        Paperclip = "paperclip",
        Pact = "pact",
        Gateway = "gateway",
        Mcp = "mcp",
        Management = "management",
        Console = "console",
        Configuration = "configuration",
        Shell = "shell",
        Worker = "worker",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Actor {
    #[serde(rename = "type")]
    pub kind: ActorKind,
    pub id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub role: Option<Role>,
    pub auth: AuthMethod,
}

impl Actor {
    pub fn system() -> Self {
        Self { kind: ActorKind::System, id: "system".to_owned(), role: None, auth: AuthMethod::None }
    }

    pub fn anonymous() -> Self {
        Self { kind: ActorKind::Anonymous, id: "anonymous".to_owned(), role: None, auth: AuthMethod::None }
    }

    pub fn host(id: &HostId, auth: AuthMethod) -> Self {
        Self { kind: ActorKind::Host, id: id.to_string(), role: None, auth }
    }

    pub fn agent(id: &AgentId, auth: AuthMethod) -> Self {
        Self { kind: ActorKind::Agent, id: id.to_string(), role: None, auth }
    }
}
