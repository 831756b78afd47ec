//! What each protocol adds to a tenant's settings and to an agent.

mod aap;
mod aap_session;
mod aid;
mod auth_md;
mod hand_off;
mod oauth;
mod osaurus;
mod pact;
mod pact_registry;

pub use aap::*;
pub use aap_session::*;
pub use aid::*;
pub use auth_md::*;
pub use hand_off::*;
pub use oauth::*;
pub use osaurus::*;
pub use pact::*;
pub use pact_registry::*;
