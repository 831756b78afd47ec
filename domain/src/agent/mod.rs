//! An agent: its lifecycle, its key and its grants.

mod admission;
mod chain;
mod commands;
mod evolution;
mod grant;
mod policy;
mod state;

pub use admission::*;
pub use chain::*;
pub use commands::*;
pub use grant::*;
pub use state::*;
