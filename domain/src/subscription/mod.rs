//! A standing order to send a tenant's events somewhere.

mod definition;
mod state;
mod type_filter;

pub use definition::*;
pub use state::*;
pub use type_filter::*;
