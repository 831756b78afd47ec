//! Procura's event log on PostgreSQL.
//!
//! Commands run in [`Store::transact`]. Workers read the log from a [`Lease`] on their checkpoint.

mod append;
mod cache;
mod clock;
pub mod cluster;
mod error;
mod inspection;
mod key_check;
mod loader;
#[macro_use]
mod log;

mod audit;
mod erasure;
mod maintenance;
mod master_key;
mod origin;
mod rekeying;
mod room;
mod schema;
mod store;
mod stream;
mod trace;
mod unit;
mod upcast;
mod vault;

pub use append::Metered;
pub use audit::*;
pub use clock::*;
pub use erasure::*;
pub use error::*;
pub use inspection::*;
pub use log::*;
pub use master_key::*;
pub use origin::*;
pub use rekeying::{RotationError, rotate_master_key};
pub use room::*;
pub use schema::migrate;
pub use store::*;
pub use trace::*;
pub use unit::{Guard, Unit};
pub use upcast::*;
