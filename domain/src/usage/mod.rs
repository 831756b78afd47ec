//! Deciding and counting each use of a capability.

mod decision;
mod denial;
mod meter;
mod tally;

pub use decision::*;
pub use denial::*;
pub use meter::*;
pub use tally::*;
