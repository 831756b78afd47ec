//! What each protocol adds to a tenant's settings and to an agent.

mod aid;
mod oauth;

pub use aid::*;
pub use oauth::*;
