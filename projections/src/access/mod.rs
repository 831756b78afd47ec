//! The access summary: who could do what at any moment, judged by the domain's own rules.

mod standing;
mod summary;

pub use standing::*;
pub use summary::*;
