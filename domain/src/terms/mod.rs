//! The terms of a grant: what its arguments may be, and how much it may be used.

mod constraints;
mod decimal;
mod limits;
mod listed;
mod path;
mod rule;

pub use constraints::*;
pub use decimal::*;
pub use limits::*;
pub(crate) use listed::spelling;
pub use path::*;
pub use rule::*;

use serde::{Deserialize, Serialize};

use crate::Refusal;

const MAX_CONSTRAINT_BYTES: usize = 16 << 10;
const MAX_CONSTRAINED_FIELDS: usize = 64;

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
    /// For terms as someone gives them. An intersection may be larger.
    pub fn validate(&self) -> Result<(), Refusal> {
        let bytes = serde_json::to_vec(&self.constraints).map_or(usize::MAX, |json| json.len());
        let fits =
            bytes <= MAX_CONSTRAINT_BYTES && self.constraints.rules().count() <= MAX_CONSTRAINED_FIELDS;
        Refusal::unless(fits, "one capability's constraints cover at most 64 arguments, in at most 16 KiB")?;
        self.limits.validate()
    }

    /// True only if `wider` admits everything that these do. It may miss some such cases, never invent one.
    pub fn is_within(&self, wider: &Self) -> bool {
        // Intersecting with itself gives a rule that admits nothing its one spelling.
        self.intersect(wider) == self.intersect(self)
    }

    /// Terms that admit only what both admit.
    pub fn intersect(&self, other: &Self) -> Self {
        Self {
            constraints: self.constraints.intersect(&other.constraints),
            limits: self.limits.intersect(&other.limits),
        }
    }
}
