//! The status and code of each way in which a command or the store says no.

use axum::http::StatusCode as Status;
use procura_domain::{Denial, Refusal, Seconds, Thing};
use procura_store::Error;

use super::ApiError;

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let unavailable =
            |code, message| Self::new(Status::SERVICE_UNAVAILABLE, code, message).retry_after(Seconds(1));
        match error {
            Error::Refused(refusal) => refusal.into(),
            Error::Replayed => Self::invalid_jwt(message),
            Error::KeyTaken => Self::new(Status::CONFLICT, "conflict", message),
            Error::CallerChanged => Self::new(Status::CONFLICT, "caller_changed", message),
            Error::Unstorable(_) => Self::invalid(message),
            Error::Busy => unavailable("busy", message),
            Error::OutcomeUnknown => unavailable("outcome_unknown", message),
            Error::Behind => unavailable("read_models_behind", message),
            Error::Unavailable(_) => {
                tracing::warn!(%error, "a request failed");
                unavailable("temporarily_unavailable", "the database is unavailable".to_owned())
            }
            Error::Corrupt(_) => {
                tracing::error!(%error, "a request failed");
                Self::new(Status::INTERNAL_SERVER_ERROR, "internal_error", "the cause is in the server's log")
            }
        }
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        let message = refusal.to_string();
        let error = |status, code| Self::new(status, code, message);
        match refusal {
            Refusal::Denied(denial) => denial.into(),
            Refusal::Invalid(_) => error(Status::BAD_REQUEST, "invalid_request"),
            Refusal::UnknownCapabilities(names) => {
                error(Status::BAD_REQUEST, "invalid_capabilities").with("invalid_capabilities", names)
            }
            Refusal::UnknownScopes(_) => error(Status::BAD_REQUEST, "invalid_scope"),
            Refusal::UnknownOperators(names) => {
                error(Status::BAD_REQUEST, "unknown_constraint_operator").with("unknown_operators", names)
            }
            Refusal::UnsupportedMode(_) => error(Status::BAD_REQUEST, "unsupported_mode"),
            Refusal::UnsupportedKey => error(Status::BAD_REQUEST, "unsupported_algorithm"),
            Refusal::Unauthenticated => error(Status::UNAUTHORIZED, "authentication_required"),
            Refusal::MissingPermission(needed) => {
                error(Status::FORBIDDEN, "missing_permission").with("permission", needed)
            }
            Refusal::Forbidden(_) => error(Status::FORBIDDEN, "unauthorized"),
            Refusal::TenantStopped => error(Status::FORBIDDEN, "tenant_stopped"),
            Refusal::FreshSignInRequired => error(Status::FORBIDDEN, "fresh_sign_in_required"),
            Refusal::PasskeyRequired(_) => error(Status::FORBIDDEN, "passkey_required"),
            Refusal::NotFound(Thing::Agent) => error(Status::NOT_FOUND, "agent_not_found"),
            Refusal::NotFound(Thing::Host) => error(Status::NOT_FOUND, "host_not_found"),
            Refusal::NotFound(Thing::Capability) => error(Status::NOT_FOUND, "capability_not_found"),
            Refusal::NotFound(_) => error(Status::NOT_FOUND, "not_found"),
            Refusal::Unprocessable(_) => error(Status::UNPROCESSABLE_ENTITY, "unprocessable"),
            Refusal::Conflict(_) => error(Status::CONFLICT, "conflict"),
            Refusal::AgentExists => error(Status::CONFLICT, "agent_exists"),
            Refusal::AlreadyGranted => error(Status::CONFLICT, "already_granted"),
            Refusal::ApprovalClosed => error(Status::CONFLICT, "approval_closed"),
            Refusal::ApprovalExpired => error(Status::CONFLICT, "approval_expired"),
            Refusal::CodeRequired => error(Status::FORBIDDEN, "code_required"),
            Refusal::TooManyUnclaimed => {
                error(Status::SERVICE_UNAVAILABLE, "temporarily_unavailable").retry_after(Seconds::MINUTE)
            }
            Refusal::LastOwner => error(Status::CONFLICT, "last_owner"),
        }
    }
}

impl From<Denial> for ApiError {
    fn from(denial: Denial) -> Self {
        let (status, code) = match denial {
            Denial::AgentPending => (Status::FORBIDDEN, "agent_pending"),
            Denial::AgentSuspended => (Status::FORBIDDEN, "agent_suspended"),
            Denial::AgentExpired => (Status::FORBIDDEN, "agent_expired"),
            Denial::AgentRevoked => (Status::FORBIDDEN, "agent_revoked"),
            Denial::AutoRevoked { cause } => {
                return Self::forbidden("agent_revoked", denial.to_string()).with("revoked_because", cause);
            }
            Denial::OriginNotAllowed => (Status::FORBIDDEN, "api_key_origin_not_allowed"),
            Denial::ConfirmationRequired => (Status::FORBIDDEN, "irreversible_requires_confirm"),
            Denial::AbsoluteLifetimeExceeded => (Status::FORBIDDEN, "absolute_lifetime_exceeded"),
            Denial::AgentRejected => (Status::FORBIDDEN, "agent_rejected"),
            Denial::AgentClaimed => (Status::FORBIDDEN, "agent_claimed"),
            Denial::HostPending => (Status::FORBIDDEN, "host_pending"),
            Denial::HostRevoked => (Status::FORBIDDEN, "host_revoked"),
            Denial::HostRejected => (Status::FORBIDDEN, "host_rejected"),
            Denial::CredentialEnded => (Status::UNAUTHORIZED, "authentication_required"),
            Denial::CapabilityNotFound => (Status::NOT_FOUND, "capability_not_found"),
            Denial::CapabilityRemoved
            | Denial::NotGranted
            | Denial::OutsideCredential
            | Denial::GrantExpired => (Status::FORBIDDEN, "capability_not_granted"),
            Denial::ArgumentsUnknown | Denial::ConstraintViolated { .. } | Denial::AmountRequired { .. } => {
                (Status::FORBIDDEN, "constraint_violated")
            }
            Denial::InvalidArguments => (Status::BAD_REQUEST, "invalid_request"),
            Denial::LimitExceeded { .. } | Denial::AllowanceExceeded { .. } => {
                (Status::FORBIDDEN, "limit_exceeded")
            }
        };
        Self::new(status, code, denial.to_string())
    }
}
