//! An agent: its lifecycle, its key and its grants.

mod admission;
mod auto_revoke;
mod chain;
mod commands;
mod evolution;
mod grant;
mod keys;
mod policy;
mod state;

pub use admission::*;
pub use auto_revoke::*;
pub use chain::*;
pub use commands::*;
pub use grant::*;
pub use state::*;
