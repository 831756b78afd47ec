//! Proof that a tenant's log is whole: an RFC 9162 tree over its entries, C2SP checkpoints and receipts,
//! and the verification of an exported bundle. Nothing here needs a server, a database or a clock.

mod bundle;
mod checkpoint;
mod entry;
mod fault;
mod hash;
mod key;
mod missing;
mod path;
mod receipt;
mod tiles;
mod verifier;

pub use bundle::*;
pub use checkpoint::*;
pub use fault::*;
pub use hash::*;
pub use key::*;
pub use path::*;
pub use receipt::*;
pub use tiles::*;
pub use verifier::*;
