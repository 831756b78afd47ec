//! The protocol's messages. Unknown fields are ignored.

mod agent;
mod capability;
mod discovery;

pub use agent::*;
pub use capability::*;
pub use discovery::Provider;
pub(crate) use discovery::{Discovery, Endpoint, WELL_KNOWN};
