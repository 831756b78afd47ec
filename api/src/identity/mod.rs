//! Who an agent or a host is: every credential that they may present, verified in one place for every door.

mod agent;
mod host;
mod jwk;
mod jwt;
mod possession;
mod presentation;

pub use agent::{Audience, VerifiedAgent, verify_agent};
pub use host::verify_host;
pub use jwk::Jwk;
pub use jwt::{Audiences, Unverified};
pub use presentation::{DpopProof, Presentation};
