//! Reading the log in order.

#[macro_use]
mod read;

mod checkpoint;
mod recorded;
mod watch;

pub use checkpoint::*;
pub use read::*;
pub use recorded::*;
