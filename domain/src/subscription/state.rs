use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{Entity, Name, Refusal, SubscriptionDefinition, SubscriptionId, Thing, UniqueKey};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Subscription {
    pub definition: SubscriptionDefinition,
    /// The first position to send, since the last replay.
    pub from: i64,
    /// Progress that was made before the last replay no longer counts.
    pub replays: u32,
    pub is_paused: bool,
    pub is_deleted: bool,
}

pub enum SubscriptionCommand {
    Create { definition: Box<SubscriptionDefinition>, from: i64 },
    Pause,
    Resume,
    Replay { from: i64 },
    RotateSecret,
    Delete,
}

events! {
    SubscriptionEvent {
        "subscription.created" => Created { definition: Box<SubscriptionDefinition>, from: i64 },
        "subscription.paused" => Paused,
        "subscription.resumed" => Resumed,
        "subscription.replayed" => Replayed { from: i64 },
        "subscription.secret_rotated" => SecretRotated,
        "subscription.deleted" => Deleted,
    }
}

aggregate!(Subscription, "subscription", SubscriptionCommand, SubscriptionEvent);

impl Entity for Subscription {
    type Id = SubscriptionId;

    fn exists(&self) -> bool {
        !self.definition.id.is_unset() && !self.is_deleted
    }

    fn keys(&self) -> Vec<UniqueKey> {
        if self.exists() { vec![Self::named(&self.definition.name)] } else { Vec::new() }
    }
}

impl Subscription {
    pub fn named(name: &Name) -> UniqueKey {
        UniqueKey::new("subscription", name)
    }

    /// The prefix of the keys held by all of a tenant's subscriptions.
    pub fn all() -> UniqueKey {
        UniqueKey::new("subscription", "")
    }

    pub fn is_active(&self) -> bool {
        self.exists() && !self.is_paused
    }

    fn decide(&self, command: SubscriptionCommand) -> Result<Vec<SubscriptionEvent>, Refusal> {
        use {SubscriptionCommand as Do, SubscriptionEvent as Event};
        Ok(match command {
            Do::Create { .. } if !self.definition.id.is_unset() => {
                return Err(Refusal::conflict("this subscription already exists"));
            }
            Do::Create { definition, from } => {
                definition.validate()?;
                vec![Event::Created { definition, from }]
            }
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Subscription)),
            Do::Pause => only_if(!self.is_paused, Event::Paused),
            Do::Resume => only_if(self.is_paused, Event::Resumed),
            Do::Replay { from } => vec![Event::Replayed { from }],
            Do::RotateSecret => vec![Event::SecretRotated],
            Do::Delete => vec![Event::Deleted],
        })
    }

    fn evolve(&mut self, event: SubscriptionEvent) {
        match event {
            SubscriptionEvent::Created { definition, from } => {
                (self.definition, self.from) = (*definition, from)
            }
            SubscriptionEvent::Paused => self.is_paused = true,
            SubscriptionEvent::Resumed => self.is_paused = false,
            SubscriptionEvent::Replayed { from } => (self.from, self.replays) = (from, self.replays + 1),
            SubscriptionEvent::SecretRotated => {}
            SubscriptionEvent::Deleted => self.is_deleted = true,
        }
    }
}
