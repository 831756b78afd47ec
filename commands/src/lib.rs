//! What can be done to Procura's aggregates, each written once for every protocol, door and worker.
//!
//! A command takes a [`Unit`](procura_store::Unit), reads and writes through it, and has no other effect.

pub mod aap_sessions;
pub mod addresses;
pub mod agents;
pub mod catalogue;
pub mod erasure;
pub mod facts;
pub mod held_calls;
pub mod pact;
pub mod people;
mod schemas;
pub mod signer;
pub mod subscriptions;
pub mod team;
pub mod tokens;

use std::sync::Arc;

use procura_domain::{Entity, Matrix, Refusal, ServerMode, Thing};
use procura_store::{Result, Unit};

pub use self::schemas::Schemas;
pub use self::signer::{Signer, SigningKey};

/// The name of the worker that records what a parent's end means for all below it.
pub const CASCADE: &str = "cascade";

/// The operator's choices that bear on commands.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub mode: ServerMode,
    pub matrix: Matrix,
}

/// Its bytes are those of a version 4 UUID, for protocols that show them as one.
pub fn new_id<Id: From<[u8; 16]>>() -> Id {
    const FIXED: u128 = (0xf << 76) | (0b11 << 62);
    const VERSION_4: u128 = (4 << 76) | (0b10 << 62);
    ((rand::random::<u128>() & !FIXED) | VERSION_4).to_be_bytes().into()
}

pub async fn require<A: Entity>(unit: &Unit, id: &A::Id, thing: Thing) -> Result<Arc<A>> {
    Ok(unit.find::<A>(id).await?.ok_or(Refusal::NotFound(thing))?)
}
