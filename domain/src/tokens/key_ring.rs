//! Which generations of the server's signing keys sign, and which are still believed. The keys are in the vault.

use serde::{Deserialize, Serialize};

use crate::{DateTime, Entity, Name, Refusal, Seconds};

const MAX_GENERATIONS: usize = 5;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Generation {
    pub number: u32,
    pub signs_from: DateTime,
    pub retires_at: Option<DateTime>,
}

/// Oldest first. Before any rotation it holds generation 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyRing(Vec<Generation>);

pub struct Rotation {
    pub at: DateTime,
    /// How long the new keys are published before they sign, so that cached key sets have them.
    pub notice: Seconds,
    /// How long after that the earlier keys are still believed.
    pub overlap: Seconds,
}

events! {
    KeyRingEvent {
        "signing_key.rotated" => Rotated {
            generation: u32,
            at: DateTime,
            signs_from: DateTime,
            earlier_retire_at: DateTime,
        },
    }
}

aggregate!(KeyRing, "key_ring", Rotation, KeyRingEvent);

impl Default for KeyRing {
    fn default() -> Self {
        Self(vec![Generation { number: 0, signs_from: DateTime::UNIX_EPOCH, retires_at: None }])
    }
}

impl Entity for KeyRing {
    type Id = Name;

    fn exists(&self) -> bool {
        true
    }
}

impl KeyRing {
    pub fn all(&self) -> &[Generation] {
        &self.0
    }

    pub fn believed(&self, now: DateTime) -> impl DoubleEndedIterator<Item = &Generation> {
        self.0.iter().filter(move |generation| generation.retires_at.is_none_or(|end| now < end))
    }

    /// A replica whose clock is behind signs with the oldest that is left.
    pub fn signing(&self, now: DateTime) -> u32 {
        let started = self.believed(now).rfind(|generation| generation.signs_from <= now);
        started.or(self.believed(now).next()).map_or(0, |generation| generation.number)
    }

    fn decide(&self, Rotation { at, notice, overlap }: Rotation) -> Result<Vec<KeyRingEvent>, Refusal> {
        let (signs_from, generation) = (notice.after(at), self.0.last().map_or(0, |last| last.number) + 1);
        let earlier_retire_at = overlap.after(signs_from);
        if earlier_retire_at > at && self.believed(at).count() >= MAX_GENERATIONS {
            return Err(Refusal::conflict(
                "five generations of keys are in use; wait for the oldest to retire",
            ));
        }
        Ok(vec![KeyRingEvent::Rotated { generation, at, signs_from, earlier_retire_at }])
    }

    fn evolve(
        &mut self,
        KeyRingEvent::Rotated { generation, at, signs_from, earlier_retire_at }: KeyRingEvent,
    ) {
        for earlier in &mut self.0 {
            earlier.retires_at =
                Some(earlier.retires_at.map_or(earlier_retire_at, |end| end.min(earlier_retire_at)));
        }
        self.0 = self.believed(at).cloned().collect();
        self.0.push(Generation { number: generation, signs_from, retires_at: None });
    }
}
