//! Procura's aggregates, events and the one decision function.
//!
//! Nothing here does I/O or reads a clock: time and randomness arrive as arguments.

#[macro_use]
mod entity;

mod notes;
mod team;

mod address_book;
mod addresses;
mod agent;
mod any_event;
mod approval;
mod approval_request;
mod catalogue;
mod challenge;
mod erasure;
mod fact;
mod held_call;
mod host;
mod ids;
mod key;
mod origin;
mod party;
mod people;
mod personal;
mod protocols;
mod refusal;
mod subscription;
mod terms;
mod time;
mod tokens;
mod usage;

pub use address_book::*;
pub use addresses::*;
pub use agent::*;
pub use any_event::*;
pub use approval::*;
pub use approval_request::*;
pub use catalogue::*;
pub use challenge::*;
pub use entity::*;
pub use erasure::*;
pub use fact::*;
pub use held_call::*;
pub use host::*;
pub use ids::*;
pub use key::*;
pub use notes::*;
pub use origin::*;
pub use party::*;
pub use people::*;
pub use personal::*;
pub use protocols::*;
pub use refusal::*;
pub use subscription::*;
pub use team::*;
pub use terms::*;
pub use time::*;
pub use tokens::*;
pub use usage::*;
