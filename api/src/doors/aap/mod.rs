//! What AAP adds at every door.

mod admission;
mod concurrency;
pub mod framing;

pub use self::admission::admit;
