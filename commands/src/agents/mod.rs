//! Hosts and agents: asking, approving, using and ending.

mod asking;
mod chain;
mod deciding;
mod ending;
pub mod hosts;
mod registering;
mod user_code;

pub use asking::{Asked, Petition, claim, reactivate, request_capabilities};
pub use chain::{chain, extend_session, record_use, sponsor_state, standing};
pub use deciding::{Presence, Verdict, approve, capability_needing_passkey, deny, require_decider};
pub use ending::{expire_approval, revoke, revoke_grant, rotate_key, settle};
pub use registering::{HostIdentity, Newcomer, register};
pub use user_code::UserCode;
