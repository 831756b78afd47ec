//! The audit read model: an index over the log. The events themselves are read from the log.

mod count;
mod index;
mod search;

pub(crate) use index::{Term, project};
pub use search::*;
