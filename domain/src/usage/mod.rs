//! Deciding and counting each use of a capability.

mod allowance;
mod charging;
mod decision;
mod denial;
mod meter;
mod tally;

pub use allowance::*;
pub use charging::*;
pub use decision::*;
pub use denial::*;
pub use meter::*;
pub use tally::*;
