//! The terms of a grant: what its arguments may be, and how much it may be used.

mod constraints;
mod decimal;
mod limits;
mod rule;

pub use constraints::*;
pub use decimal::*;
pub use limits::*;
pub use rule::*;

use serde::{Deserialize, Serialize};

pub type Arguments = serde_json::Map<String, serde_json::Value>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Terms {
    #[serde(skip_serializing_if = "Constraints::is_empty")]
    pub constraints: Constraints,
    #[serde(skip_serializing_if = "Limits::is_empty")]
    pub limits: Limits,
}

impl Terms {
    /// Terms that admit only what both admit.
    pub fn intersect(&self, other: &Self) -> Self {
        Self {
            constraints: self.constraints.intersect(&other.constraints),
            limits: self.limits.intersect(&other.limits),
        }
    }
}
