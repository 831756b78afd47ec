#![allow(clippy::unwrap_used, clippy::indexing_slicing)]

mod bundle;
mod note;
mod tree;
