//! Erasure. Its event is committed first and carried out afterwards, so no part is ever missing without one.

mod eraser;
mod reach;

pub use eraser::ERASER;
