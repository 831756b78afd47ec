//! What the store needs from an aggregate, beyond `cqrs_es::Aggregate`.

use std::fmt::Debug;

use cqrs_es::{Aggregate, DomainEvent};
use serde::{Deserialize, Serialize};

use crate::{AgentId, HostId, Personal, Refusal, UserId};

pub trait Entity:
    Aggregate<Services = (), Error = Refusal, Event: NamedEvent, Command: Send>
    + Clone
    + PartialEq
    + Debug
    + 'static
{
    type Id: AsRef<str> + Sync;

    /// False before the first event, and after a clean-up.
    fn exists(&self) -> bool;

    /// Whom the aggregate's events concern; audit search runs on this.
    fn about(&self) -> About {
        About::default()
    }

    /// The keys that the aggregate holds in this state. They follow from the state, so they can be rebuilt.
    fn keys(&self) -> Vec<UniqueKey> {
        Vec::new()
    }

    /// Keys that follow from an event's personal part, and are erased with it.
    fn personal_keys(_personal: &Personal) -> Vec<UniqueKey> {
        Vec::new()
    }
}

pub trait NamedEvent: DomainEvent + 'static {
    const NAMES: &'static [&'static str];

    fn name(&self) -> &'static str;
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, utoipa::ToSchema)]
pub struct About {
    pub agent_id: Option<AgentId>,
    pub host_id: Option<HostId>,
    pub user_id: Option<UserId>,
}

/// A name that at most one aggregate of a tenant holds. Keys that share a prefix form an index.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UniqueKey(String);

impl UniqueKey {
    pub(crate) fn new(kind: &str, name: impl std::fmt::Display) -> Self {
        Self(format!("{kind}/{name}"))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The version of every event shape that has never been changed.
pub const FIRST_VERSION: &str = "1";

/// Declares an aggregate's events with their public names. utoipa cannot read a serde name that comes through
/// a macro, so it is given the name again, here and in `words!`.
macro_rules! events {
    ($(#[$doc:meta])* $events:ident {
        $($(#[$variant_doc:meta])* $name:literal => $variant:ident $({ $($fields:tt)* })?,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(tag = "type")]
        pub enum $events {
            $($(#[$variant_doc])* #[serde(rename = $name)] #[schema(rename = $name)] $variant $({ $($fields)* })?,)+
        }

        impl $crate::NamedEvent for $events {
            const NAMES: &'static [&'static str] = &[$($name),+];

            fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $name,)+
                }
            }
        }

        impl cqrs_es::DomainEvent for $events {
            fn event_type(&self) -> String {
                $crate::NamedEvent::name(self).to_owned()
            }

            fn event_version(&self) -> String {
                $crate::FIRST_VERSION.to_owned()
            }
        }
    };
}

/// Implements `cqrs_es::Aggregate` from a type's own `decide` and `evolve`.
macro_rules! aggregate {
    ($state:ident, $kind:literal, $command:ty, $event:ty) => {
        impl cqrs_es::Aggregate for $state {
            const TYPE: &'static str = $kind;
            type Command = $command;
            type Event = $event;
            type Error = $crate::Refusal;
            type Services = ();

            async fn handle(
                &mut self,
                command: Self::Command,
                _services: &(),
                sink: &cqrs_es::event_sink::EventSink<Self>,
            ) -> Result<(), Self::Error> {
                for event in self.decide(command)? {
                    sink.write(event, self).await;
                }
                Ok(())
            }

            fn apply(&mut self, event: Self::Event) {
                self.evolve(event);
            }
        }
    };
}

/// Declares a field-less enum whose stored, displayed and parsed spellings are the same word.
macro_rules! words {
    ($(#[$meta:meta])* $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)+ }) => {
        #[derive(
            Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash,
            serde::Serialize, serde::Deserialize, utoipa::ToSchema,
        )]
        $(#[$meta])*
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] #[schema(rename = $word)] $variant,)+
        }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Refusal;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                match text {
                    $($word => Ok(Self::$variant),)+
                    _ => Err($crate::Refusal::invalid(format!("expected one of: {}", [$($word),+].join(", ")))),
                }
            }
        }
    };
}

/// The event, if the command changes anything: repeating a command records nothing.
pub(crate) fn only_if<E>(changes: bool, event: E) -> Vec<E> {
    if changes { vec![event] } else { Vec::new() }
}
