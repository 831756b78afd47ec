//! How far each subscription has been sent: turns for the workers, and a view for people.

mod turns;
mod view;

pub use turns::*;
pub use view::*;
