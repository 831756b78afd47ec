//! A team's proposals, tasks and costs, read from the status model.

mod costs;
mod listed;
mod work;

pub use costs::*;
pub use work::*;
