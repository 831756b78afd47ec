//! A code that the person and the agent must pass between them before a request can be approved.

use serde::{Deserialize, Serialize};

/// A six-digit code is safe only because so few guesses are allowed.
pub const MAX_WRONG_CODES: u32 = 5;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    /// A keyed hash of the address of the only person who can approve it.
    pub addressee: Option<String>,
    pub wrong: u32,
    /// The id of whoever gave the right code.
    pub met_by: Option<String>,
}

impl Challenge {
    pub fn is_locked(&self) -> bool {
        self.wrong >= MAX_WRONG_CODES
    }
}
