//! Access tokens, what is traded for them, and the keys that sign them.

mod access;
mod consented;
mod key_ring;
mod ticket;

pub use access::*;
pub use consented::*;
pub use key_ring::*;
pub use ticket::*;
