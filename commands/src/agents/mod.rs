//! Hosts and agents: asking, approving, using and ending.

mod approving;
mod asking;
mod auto_revoke;
mod chain;
pub mod challenge;
mod deciding;
mod ending;
pub mod hosts;
mod opening;
pub mod parties;
mod registering;
pub mod signing_up;
mod user_code;
mod verdict;
pub mod vouching;

pub use asking::{Asked, Petition, claim, reactivate, request_capabilities};
pub use auto_revoke::{Concerning, complete_task, post_lifecycle_event, tighten_policy};
pub use chain::{chain, extend_session, record_use, sponsor_state, standing};
pub use deciding::{Presence, approve, capability_needing_passkey, deny, require_decider};
pub(crate) use ending::update;
pub use ending::{
    expire_approval, resume, revoke, revoke_because, revoke_grant, revoke_tokens, rotate_key, settle, suspend,
};
pub use opening::{ask_consent, hinted_member};
pub(crate) use registering::enter;
pub use registering::{Applicant, HostIdentity, Newcomer, admit, register};
pub use user_code::UserCode;
pub use verdict::{Verdict, needs_role};
