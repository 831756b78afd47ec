//! An agent's place in the org tree. An agent of any protocol can have one.

use serde::{Deserialize, Serialize};

use crate::{About, AgentId, Entity, Refusal, UniqueKey};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Seat {
    pub agent_id: AgentId,
    pub reports_to: Option<AgentId>,
    /// Until a strategy is approved, a CEO can draft tasks but not start them.
    pub is_ceo: bool,
    /// A keyed hash of its name, which no other seat has.
    pub name_digest: Option<String>,
}

pub enum SeatCommand {
    /// `line` is the new manager and each one above it.
    Place { seat: Seat, line: Vec<AgentId> },
}

events! {
    SeatEvent {
        "agent.placed" => Placed { seat: Seat },
    }
}

aggregate!(Seat, "seat", SeatCommand, SeatEvent);

impl Entity for Seat {
    type Id = AgentId;

    fn exists(&self) -> bool {
        !self.agent_id.is_unset()
    }

    fn about(&self) -> About {
        About { agent_id: Some(self.agent_id.clone()), ..About::default() }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        let ceo = self.is_ceo.then(|| UniqueKey::new("ceo", &self.agent_id));
        self.name_digest.as_deref().map(Self::name_key).into_iter().chain(ceo).collect()
    }
}

impl Seat {
    /// The prefix of the keys held by CEOs, ended ones too.
    pub fn ceos() -> UniqueKey {
        UniqueKey::new("ceo", "")
    }

    pub fn name_key(name_digest: &str) -> UniqueKey {
        UniqueKey::new("seat", name_digest)
    }

    fn decide(&self, SeatCommand::Place { seat, line }: SeatCommand) -> Result<Vec<SeatEvent>, Refusal> {
        if line.contains(&seat.agent_id) {
            return Err(Refusal::unprocessable(
                "an agent cannot report to itself, or to one who reports to it",
            ));
        }
        Ok(vec![SeatEvent::Placed { seat }])
    }

    fn evolve(&mut self, SeatEvent::Placed { seat }: SeatEvent) {
        *self = seat;
    }
}
