//! What each protocol adds to a tenant's settings and to an agent.

mod oauth;

pub use oauth::*;
