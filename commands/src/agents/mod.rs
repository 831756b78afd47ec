//! Hosts and agents: asking, approving, using and ending.

mod asking;
mod chain;
mod deciding;
mod ending;
pub mod hosts;
pub mod parties;
mod registering;
mod user_code;

pub use asking::{Asked, Petition, claim, reactivate, request_capabilities};
pub use chain::{chain, extend_session, record_use, sponsor_state, standing};
pub use deciding::{
    Presence, Verdict, approve, capability_needing_passkey, deny, needs_role, require_decider,
};
pub use ending::{
    expire_approval, resume, revoke, revoke_because, revoke_grant, revoke_tokens, rotate_key, settle, suspend,
};
pub use registering::{Applicant, HostIdentity, Newcomer, admit, register};
pub use user_code::UserCode;
