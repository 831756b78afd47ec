//! What becomes of an allowed call: it is sent, only described, or held.

use std::sync::Arc;

use axum::http::StatusCode;
use procura_domain::{Arguments, CapabilityName, Door, HttpMethod, Seconds, Signals, Tenant, Upstream};
use serde::Serialize;

use super::decision::Allowed;
use crate::web::{ApiError, Reply};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Course {
    Send,
    Preview,
    Hold(Seconds),
}

/// What a dry run answers. The upstream is never asked, so it cannot have an effect there.
#[derive(Serialize)]
pub struct Preview {
    dry_run: bool,
    would: Effect,
    requires_confirmation: bool,
    undo_window_s: Seconds,
}

#[derive(Serialize)]
struct Effect {
    capability: CapabilityName,
    arguments: Option<Arc<Arguments>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    method: Option<HttpMethod>,
    /// Without the upstream's address, which is not the agent's to know.
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
}

impl Course {
    pub fn of(tenant: &Tenant, capability: &CapabilityName, signals: &Signals) -> Self {
        match tenant.sections.safeguards.of(capability).undo_seconds {
            _ if signals.is_dry_run => Self::Preview,
            Seconds(0) => Self::Send,
            window => Self::Hold(window),
        }
    }
}

impl Preview {
    pub fn of(allowed: &Allowed) -> Self {
        let capability = allowed.capability.name.clone();
        let safeguard = allowed.agent.chain.tenant.sections.safeguards.of(&capability);
        let method = match &allowed.capability.upstream {
            Some(Upstream::Http(operation)) => Some(operation.method),
            _ => None,
        };
        let path = method.and(allowed.request.as_ref()).map(|request| request.url().path().to_owned());
        Self {
            dry_run: true,
            would: Effect { capability, arguments: allowed.arguments.clone(), method, path },
            requires_confirmation: safeguard.confirm,
            undo_window_s: safeguard.undo_seconds,
        }
    }
}

/// At the other doors someone else makes the call, so nothing here could keep it from having an effect.
pub fn require_possible(signals: &Signals, door: Door) -> Reply<()> {
    if signals.is_dry_run && !matches!(door, Door::Gateway | Door::Mcp) {
        let message = "only the gateway can make a dry run; nothing was done";
        return Err(ApiError::new(StatusCode::BAD_REQUEST, "dry_run_unsupported", message));
    }
    Ok(())
}
