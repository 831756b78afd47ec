use crate::{CapabilityName, Denial, Mode, Permission};

/// Why a command was refused. Each protocol renders these in its own shape.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Invalid(String),
    #[error("no such {0}")]
    NotFound(Thing),
    #[error("{0}")]
    Conflict(String),
    /// Well formed, but against a rule of the model.
    #[error("{0}")]
    Unprocessable(String),
    #[error(transparent)]
    Denied(#[from] Denial),
    #[error("unknown capabilities: {}", .0.join(", "))]
    UnknownCapabilities(Vec<String>),
    #[error("unknown scopes: {0}")]
    UnknownScopes(String),
    #[error("unknown constraint operators: {}; the known ones are eq, min, max, in and not_in", .0.join(", "))]
    UnknownOperators(Vec<String>),
    #[error("{0} agents are not accepted here")]
    UnsupportedMode(Mode),
    #[error("only Ed25519 keys are accepted")]
    UnsupportedKey,
    #[error("an agent with this key already exists under this host; register with a new key")]
    AgentExists,
    #[error("all of these capabilities are already granted")]
    AlreadyGranted,
    #[error("this request has already been decided or withdrawn")]
    ApprovalClosed,
    #[error("this request has expired; the agent must ask again")]
    ApprovalExpired,
    #[error("agent access is stopped for this tenant")]
    TenantStopped,
    #[error("the credential is missing, wrong, expired or revoked")]
    Unauthenticated,
    #[error("this needs the permission {0}")]
    MissingPermission(Permission),
    #[error("{0}")]
    Forbidden(String),
    #[error("this needs a person who signed in within the last five minutes")]
    FreshSignInRequired,
    #[error("approving {0} needs a passkey with user verification")]
    PasskeyRequired(CapabilityName),
    #[error("type the code that the agent shows you")]
    CodeRequired,
    #[error("too many agents are waiting to be claimed; try again later")]
    TooManyUnclaimed,
    #[error("the last owner cannot be removed; make someone else an owner first")]
    LastOwner,
}

impl Refusal {
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::Conflict(message.into())
    }

    pub fn unprocessable(message: impl Into<String>) -> Self {
        Self::Unprocessable(message.into())
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::Forbidden(message.into())
    }

    /// Refuses with `message` unless `holds`.
    pub fn unless(holds: bool, message: impl std::fmt::Display) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Invalid(message.to_string())) }
    }
}

words! {
    Thing {
        Agent = "agent",
        Approval = "approval",
        Capability = "capability",
        Event = "event",
        Goal = "goal",
        Grant = "grant",
        Invite = "invite",
        Project = "project",
        Task = "task",
        Host = "host",
        Identity = "identity",
        Job = "job",
        Key = "key",
        Member = "member",
        Passkey = "passkey",
        Role = "role",
        Scope = "scope",
        Section = "section of settings",
        Subscription = "subscription",
        Tenant = "tenant",
        User = "user",
    }
}
