//! The log's events in the formats that other systems read.

mod cloud_event;

pub use cloud_event::*;
