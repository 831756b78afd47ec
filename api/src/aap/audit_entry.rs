//! One event of the log as an entry of AAP's audit.

use axum::http::StatusCode;
use procura_domain::{
    AapSessionEvent, AgentEvent, AnyEvent, CapabilityName, Chain, Completion, DateTime, Door, IdentityMode,
    MeterEvent, Name, TaskId, Upstream,
};
use procura_store::{Recorded, Store};
use serde::Serialize;

use crate::doors::MCP;
use crate::doors::{EXECUTE, FORWARD_AUTH};
use crate::identity::aap::denials;
use crate::web::Reply;

/// Each `event_type`, and the type in the log that it comes from.
pub const KINDS: [(&str, &str); 15] = [
    ("delegated", "agent.activated"),
    ("session_started", "aap_session.opened"),
    ("consent_renewed", "aap_session.renewed"),
    ("request", "usage.allowed"),
    ("request", "usage.denied"),
    ("dry_run", "usage.previewed"),
    ("call_held", "call.held"),
    ("call_cancelled", "call.cancelled"),
    ("scope_expansion", "aap_session.expanded"),
    ("concurrent_use", "aap_session.flagged"),
    ("task_completed", "task.completed"),
    ("session_cancelled", "aap_session.cancelled"),
    ("suspended", "agent.suspended"),
    ("revoked", "agent.revoked"),
    ("auto_revoked", "agent.revoked"),
];

#[derive(Serialize)]
pub struct Entry {
    pub event_type: &'static str,
    timestamp: DateTime,
    delegation_id: String,
    mode: IdentityMode,
    session_id: Option<TaskId>,
    request_id: String,
    #[serde(flatten)]
    details: Details,
}

#[derive(Default, Serialize)]
struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    account_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    data_subjects: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    capability: Option<CapabilityName>,
    #[serde(flatten)]
    call: Option<Call>,
    /// The code of a refusal.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'static str>,
    /// A revocation's or a cancellation's reason, or a task's summary.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trigger: Option<&'static str>,
    #[serde(flatten)]
    rollback: Option<Rollback>,
}

#[derive(Serialize)]
struct Call {
    method: &'static str,
    path: String,
    intent_type: Option<Name>,
    outcome: String,
}

#[derive(Serialize)]
struct Rollback {
    rollback_status: &'static str,
    undone: u64,
    not_undone: u64,
}

impl Entry {
    /// None for an event of none of these delegations.
    pub fn of(
        recorded: &Recorded,
        store: &Store,
        chains: &[Chain],
        ending: Option<&Completion>,
    ) -> Reply<Option<Self>> {
        let (event, metadata) = (recorded.event(store.upcasters())?, recorded.metadata()?);
        let chain = chains.iter().find(|chain| Some(chain.agent.id()) == metadata.agent_id.as_ref());
        let Some((chain, delegation)) = chain.and_then(|chain| Some((chain, chain.agent.delegation()?)))
        else {
            return Ok(None);
        };
        let Some(&(mut event_type, _)) = KINDS.iter().find(|(_, logged)| *logged == recorded.event_type)
        else {
            return Ok(None);
        };
        let personal = recorded.personal()?.unwrap_or_default();
        let mut details = Details {
            account_id: delegation.account.as_ref().map(|account| account.id.clone()),
            data_subjects: delegation.crosses_users().then_some(personal.data_subjects),
            capability: event.capability().cloned(),
            reason: personal.reason,
            ..Details::default()
        };
        let call = |name: &CapabilityName, door, outcome| {
            let (method, path) = address(chain, name, door);
            Some(Call { method, path, intent_type: personal.intent_type, outcome })
        };
        match event {
            AnyEvent::Meter(MeterEvent::Allowed { capability, door, .. }) => {
                details.call = call(&capability, door, outcome(chain, &capability, door, ending));
            }
            AnyEvent::Meter(MeterEvent::Previewed { capability, door, .. }) => {
                details.call = call(&capability, door, StatusCode::OK.to_string());
            }
            AnyEvent::Meter(MeterEvent::Denied { capability, door, reason, .. }) => {
                let error = denials::of_call(reason.clone().into(), &reason, delegation);
                (details.call, details.error) =
                    (call(&capability, door, error.status.to_string()), Some(error.code));
            }
            AnyEvent::Agent(AgentEvent::Revoked { cause }) if cause.aap_trigger().is_some() => {
                (event_type, details.trigger) = ("auto_revoked", cause.aap_trigger());
            }
            AnyEvent::AapSession(AapSessionEvent::Expanded { expansion }) => {
                details.capability = Some(expansion.capability);
            }
            AnyEvent::AapSession(AapSessionEvent::Cancelled { rollback }) => {
                let (undone, not_undone) = (rollback.undone, rollback.not_undone);
                details.rollback = Some(Rollback { rollback_status: rollback.status(), undone, not_undone });
            }
            _ => {}
        }
        Ok(Some(Self {
            event_type,
            timestamp: recorded.time,
            delegation_id: chain.agent.id().delegation_id(),
            mode: delegation.mode(),
            session_id: metadata.task_id,
            request_id: metadata.request_id,
            details,
        }))
    }
}

/// Where the agent sent the call. A route is given as its template, since its arguments may be personal.
fn address(chain: &Chain, name: &CapabilityName, door: Door) -> (&'static str, String) {
    match (door, chain.tenant.capabilities.get(name).and_then(|capability| capability.route.as_ref())) {
        (Door::Gateway, _) => ("POST", EXECUTE.to_owned()),
        (Door::Mcp, _) => ("POST", MCP.to_owned()),
        (_, Some(route)) => (route.method.as_str(), route.path.as_str().to_owned()),
        (Door::ForwardAuth, None) => ("GET", FORWARD_AUTH.to_owned()),
        (_, None) => ("POST", "/check".to_owned()),
    }
}

/// Only `allowed` where we have not seen how the call ended.
fn outcome(chain: &Chain, name: &CapabilityName, door: Door, ending: Option<&Completion>) -> String {
    let upstream = chain.tenant.capabilities.get(name).and_then(|capability| capability.upstream.as_ref());
    let is_answered_here = matches!((upstream, door), (Some(Upstream::Echo), Door::Gateway | Door::Mcp));
    let is_held = matches!(door, Door::Gateway | Door::Mcp)
        && chain.tenant.sections.safeguards.of(name).undo_seconds.0 > 0;
    match ending {
        Some(ending) => {
            let status = ending.http_status.and_then(|status| StatusCode::from_u16(status).ok());
            status.map_or_else(|| ending.outcome.to_string(), |status| status.to_string())
        }
        None if is_held => StatusCode::ACCEPTED.to_string(),
        None if is_answered_here => StatusCode::OK.to_string(),
        None => "allowed".to_owned(),
    }
}
