//! The access summary: who could do what at any moment, judged by the domain's own rules.

mod changes;
mod replay;
mod standing;
mod summary;

pub use changes::*;
pub use replay::*;
pub use standing::*;
pub use summary::*;
