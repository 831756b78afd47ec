//! The status read model: the latest state of each tenant, host, agent, approval, user, member and credential.

mod due;
mod listed;
mod project;
mod query;

pub use due::*;
pub use listed::*;
pub(crate) use project::project;
pub use query::*;
