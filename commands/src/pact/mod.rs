//! Installations of OAuth clients, their agent sessions, consent to single acts, and pairwise identifiers.

pub mod consent;
pub mod installations;
pub mod pseudonyms;
