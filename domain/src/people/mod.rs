//! Who may manage a tenant: users, memberships, credentials and the permission engine.

mod authority;
mod credential;
mod membership;
mod permission;
mod restrictions;
mod sponsor;
mod user;

pub use authority::*;
pub use credential::*;
pub use membership::*;
pub use permission::*;
pub use restrictions::*;
pub use sponsor::*;
pub use user::*;
