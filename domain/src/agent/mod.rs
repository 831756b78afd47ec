//! An agent: its lifecycle, its key and its grants.

mod chain;
mod commands;
mod grant;
mod policy;
mod state;

pub use chain::*;
pub use commands::*;
pub use grant::*;
pub use state::*;
