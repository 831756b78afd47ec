//! People and services: who is calling, their accounts, credentials and memberships.

mod account_links;
pub mod accounts;
pub mod agent_keys;
mod caller;
pub mod credentials;
pub mod identities;
pub mod members;
mod password;
pub mod sessions;
mod token;

pub use caller::{Caller, Presented};
pub use password::PasswordHash;
pub use token::Token;
