use serde::{Deserialize, Serialize};

use crate::{Allowance, Cause, DateTime, Limit};

/// Why a use was denied. It is recorded, so it names arguments but never holds their values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error, utoipa::ToSchema)]
#[serde(tag = "code", rename_all = "snake_case")]
pub enum Denial {
    #[error("the agent is waiting for approval")]
    AgentPending,
    #[error("the agent is suspended")]
    AgentSuspended,
    #[error("the agent has expired; reactivate it")]
    AgentExpired,
    #[error("the agent has been revoked")]
    AgentRevoked,
    #[error("the agent's access has revoked itself: {cause}")]
    AutoRevoked { cause: Cause },
    #[error("the agent has reached its absolute lifetime; register a new one")]
    AbsoluteLifetimeExceeded,
    #[error("the agent's registration was denied")]
    AgentRejected,
    #[error("the agent has been claimed by a user; register a delegated agent")]
    AgentClaimed,
    #[error("the host is waiting for approval")]
    HostPending,
    #[error("the host has been revoked")]
    HostRevoked,
    #[error("the host was rejected")]
    HostRejected,
    #[error("the credential has expired or been revoked")]
    CredentialEnded,
    #[error("no such capability")]
    CapabilityNotFound,
    #[error("the capability has been removed")]
    CapabilityRemoved,
    #[error("the capability is not granted to this agent")]
    NotGranted,
    #[error("the credential presented does not cover this capability")]
    OutsideCredential,
    #[error("the grant has expired")]
    GrantExpired,
    #[error("the grant has constraints, and the arguments needed to check them are not known here")]
    ArgumentsUnknown,
    #[error("these arguments violate the grant's constraints: {}", .fields.join(", "))]
    ConstraintViolated { fields: Vec<String> },
    #[error("the arguments do not fit the capability")]
    InvalidArguments,
    #[error("the grant has a daily amount, so {argument} must be a number of 0 or more")]
    AmountRequired { argument: String },
    #[error("the grant's {limit} limit has been reached")]
    LimitExceeded {
        limit: Limit,
        /// Absent if waiting would not help.
        retry_at: Option<DateTime>,
    },
    #[error("this agent or credential is allowed {allowance}")]
    AllowanceExceeded { allowance: Box<Allowance>, retry_at: Option<DateTime> },
    #[error("this key cannot be used from this origin")]
    OriginNotAllowed,
    #[error("this cannot be undone; ask your user, then send X-Agent-Confirm: true")]
    ConfirmationRequired,
}

impl Denial {
    /// Whether the agent was in good standing and only this call was wrong.
    pub fn is_about_the_call(&self) -> bool {
        match self {
            Self::AgentPending
            | Self::AgentSuspended
            | Self::AgentExpired
            | Self::AgentRevoked
            | Self::AutoRevoked { .. }
            | Self::AbsoluteLifetimeExceeded
            | Self::AgentRejected
            | Self::AgentClaimed
            | Self::HostPending
            | Self::HostRevoked
            | Self::HostRejected
            | Self::CredentialEnded => false,
            Self::CapabilityNotFound
            | Self::CapabilityRemoved
            | Self::NotGranted
            | Self::OutsideCredential
            | Self::GrantExpired
            | Self::ArgumentsUnknown
            | Self::ConstraintViolated { .. }
            | Self::InvalidArguments
            | Self::AmountRequired { .. }
            | Self::LimitExceeded { .. }
            | Self::AllowanceExceeded { .. }
            | Self::OriginNotAllowed
            | Self::ConfirmationRequired => true,
        }
    }
}
