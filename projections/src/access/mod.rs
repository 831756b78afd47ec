//! The access summary: who could do what at any moment, judged by the domain's own rules.

mod replay;
mod standing;
mod summary;

pub use replay::*;
pub use standing::*;
pub use summary::*;
