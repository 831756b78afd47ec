//! One delegation's share of an AAP task. A task in both modes has two, under one session id.

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    About, ApprovalId, CapabilityName, CredentialId, DateTime, Entity, IdentityMode, Refusal, Scopes, TaskId,
    derived_id,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AapSession {
    pub of: About,
    /// Of its latest receipt, if it has had one.
    pub consent: Option<TaskConsent>,
    /// Oldest first.
    pub expansions: Vec<Expansion>,
    /// It has made a call, so the task's modes are settled.
    pub is_started: bool,
    pub completed_at: Option<DateTime>,
    pub rollback: Option<Rollback>,
}

/// What is kept of a consent receipt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct TaskConsent {
    /// A keyed hash, since a receipt holds its user's words.
    pub receipt_digest: String,
    pub scopes: Scopes,
    pub ends_at: DateTime,
}

/// A capability beyond the receipt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Expansion {
    pub capability: CapabilityName,
    /// None where the tenant allows it without asking.
    pub approval_id: Option<ApprovalId>,
}

/// What cancelling found of a session's writes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Rollback {
    pub at: DateTime,
    /// Cancelled in their undo window, and so never sent.
    pub undone: u64,
    /// Allowed and not held back, so they may have had an effect.
    pub not_undone: u64,
}

events! {
    AapSessionEvent {
        "aap_session.opened" => Opened { of: About, consent: Option<TaskConsent> },
        "aap_session.renewed" => Renewed { consent: Option<TaskConsent> },
        "aap_session.started" => Started,
        "aap_session.expanded" => Expanded { expansion: Expansion },
        "aap_session.flagged" => Flagged,
        "aap_session.completed" => Completed { at: DateTime },
        "aap_session.cancelled" => Cancelled { rollback: Rollback },
    }
}

aggregate!(AapSession, "aap_session", AapSessionEvent, AapSessionEvent);

impl Entity for AapSession {
    type Id = CredentialId;

    fn exists(&self) -> bool {
        self.of.agent_id.is_some()
    }

    fn about(&self) -> About {
        self.of.clone()
    }
}

impl AapSession {
    /// Its tokens name this as their parent, so revoking it ends them all.
    pub fn id(task: &TaskId, mode: IdentityMode) -> CredentialId {
        derived_id("aap session", &format!("{mode} {task}"))
    }

    pub fn expansion(&self, capability: &CapabilityName) -> Option<&Expansion> {
        self.expansions.iter().find(|known| known.capability == *capability)
    }

    fn decide(&self, event: AapSessionEvent) -> Result<Vec<AapSessionEvent>, Refusal> {
        use AapSessionEvent as Event;
        let changes = match &event {
            Event::Opened { .. } => !self.exists(),
            _ if !self.exists() => return Err(Refusal::invalid("this session has not been registered")),
            Event::Renewed { consent } => *consent != self.consent,
            Event::Started => !self.is_started,
            Event::Expanded { expansion } => !self.expansions.contains(expansion),
            Event::Flagged => true,
            Event::Completed { .. } => self.completed_at.is_none(),
            Event::Cancelled { .. } => self.rollback.is_none(),
        };
        Ok(only_if(changes, event))
    }

    fn evolve(&mut self, event: AapSessionEvent) {
        match event {
            AapSessionEvent::Opened { of, consent } => (self.of, self.consent) = (of, consent),
            AapSessionEvent::Renewed { consent } => {
                self.consent = consent;
                // What a person has answered holds for the whole task.
                self.expansions.retain(|known| known.approval_id.is_some());
            }
            AapSessionEvent::Started => self.is_started = true,
            AapSessionEvent::Expanded { expansion } => {
                self.expansions.retain(|known| known.capability != expansion.capability);
                self.expansions.push(expansion);
            }
            AapSessionEvent::Flagged => {}
            AapSessionEvent::Completed { at } => self.completed_at = Some(at),
            AapSessionEvent::Cancelled { rollback } => self.rollback = Some(rollback),
        }
    }
}

impl Rollback {
    pub fn status(self) -> &'static str {
        match (self.undone, self.not_undone) {
            (_, 0) => "completed",
            (0, _) => "not_supported",
            _ => "partial",
        }
    }
}
