//! The log's events in the formats that other systems read.

mod checkpoint;
mod cloud_event;

pub use checkpoint::*;
pub use cloud_event::*;
