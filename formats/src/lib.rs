//! The log's events in the formats that other systems read.

mod caep;
mod catalogue;
mod checkpoint;
mod cloud_event;
mod meanings;
mod ocsf;
mod rendered;

pub use caep::*;
pub use catalogue::asyncapi;
pub use checkpoint::*;
pub use rendered::*;
