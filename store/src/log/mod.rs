//! Reading the log in order.

#[macro_use]
mod read;

mod advance;
mod checkpoint;
mod recorded;
mod selection;
mod tail;
mod watch;

pub use checkpoint::*;
pub use read::*;
pub use recorded::*;
pub use selection::*;
pub(crate) use tail::Tail;
