//! Who an agent or a host is: every credential that they may present, verified in one place for every door.

pub mod aap;
mod access_token;
pub mod address;
mod agent;
mod agent_jwt;
mod host;
mod jwk;
mod jwt;
mod possession;
mod presentation;

pub use access_token::{
    SeenTokens, StandardClaims, insufficient_scope, is_same_resource, read_access_token, sign_access_token,
};
pub use agent::{Audience, VerifiedAgent, verify_agent};
pub use host::verify_host;
pub use jwk::Jwk;
pub use jwt::{ACCEPTED_ALGORITHMS, Audiences, Confirmation, Times, Unverified, check_jti};
pub use possession::{Nonce, nonce_of, verify_proof, verify_proof_aged};
pub use presentation::{DpopProof, Presentation};
