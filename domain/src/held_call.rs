//! An allowed call that waits out its undo window. Releasing it is an event, so only one replica ever sends it.

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{About, AgentId, CallId, CapabilityName, DateTime, Entity, Refusal, TaskId, Thing, UniqueKey};

words! {
    #[derive(Default)]
    HoldStatus {
        #[default]
        Held = "held",
        Cancelled = "cancelled",
        Released = "released",
    }
}

words! {
    /// Why a held call was never sent.
    Cancellation {
        Requested = "requested",
        /// Its agent, its grant or its credential no longer allowed it when the window ended.
        AccessEnded = "access_ended",
        /// No replica was there to send it within an hour of its time.
        Overdue = "overdue",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Hold {
    pub id: CallId,
    pub of: About,
    pub capability: CapabilityName,
    pub task_id: Option<TaskId>,
    /// The position of its `usage.allowed` event.
    pub use_position: i64,
    pub at: DateTime,
    pub send_at: DateTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeldCall {
    pub hold: Hold,
    pub status: HoldStatus,
    pub cancellation: Option<Cancellation>,
}

pub enum HeldCallCommand {
    Hold(Hold),
    Cancel(Cancellation),
    Release { now: DateTime },
}

events! {
    HeldCallEvent {
        "call.held" => Held { hold: Hold },
        "call.cancelled" => Cancelled { cause: Cancellation },
        "call.released" => Released,
    }
}

aggregate!(HeldCall, "held_call", HeldCallCommand, HeldCallEvent);

impl Entity for HeldCall {
    type Id = CallId;

    fn exists(&self) -> bool {
        !self.hold.id.is_unset()
    }

    fn about(&self) -> About {
        self.hold.of.clone()
    }

    fn keys(&self) -> Vec<UniqueKey> {
        let agent = self.hold.of.agent_id.iter().filter(|_| self.status == HoldStatus::Held);
        agent.map(|agent| UniqueKey::new("held", format!("{agent}/{}", self.hold.id))).collect()
    }
}

impl HeldCall {
    /// The prefix of the keys held by an agent's calls that still wait.
    pub fn waiting_of(agent: &AgentId) -> UniqueKey {
        UniqueKey::new("held", format!("{agent}/"))
    }

    pub fn is_due(&self, now: DateTime) -> bool {
        self.exists() && self.status == HoldStatus::Held && self.hold.send_at <= now
    }

    fn decide(&self, command: HeldCallCommand) -> Result<Vec<HeldCallEvent>, Refusal> {
        use {HeldCallCommand as Do, HeldCallEvent as Event};
        match command {
            Do::Hold(hold) => Ok(only_if(!self.exists(), Event::Held { hold })),
            _ if !self.exists() => Err(Refusal::NotFound(Thing::Job)),
            Do::Cancel(_) if self.status == HoldStatus::Released => {
                Err(Refusal::conflict("this call has been sent, and cannot be taken back"))
            }
            Do::Cancel(cause) => Ok(only_if(self.status == HoldStatus::Held, Event::Cancelled { cause })),
            Do::Release { now } if self.is_due(now) => Ok(vec![Event::Released]),
            Do::Release { .. } => Err(Refusal::conflict("this call is not due to be sent")),
        }
    }

    fn evolve(&mut self, event: HeldCallEvent) {
        match event {
            HeldCallEvent::Held { hold } => self.hold = hold,
            HeldCallEvent::Cancelled { cause } => {
                (self.status, self.cancellation) = (HoldStatus::Cancelled, Some(cause));
            }
            HeldCallEvent::Released => self.status = HoldStatus::Released,
        }
    }
}
