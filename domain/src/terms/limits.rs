use serde::{Deserialize, Serialize};

use super::rule::tighter;
use crate::{Decimal, Refusal, Seconds};

/// How much a grant may be used. A day is any 24 hours, not a calendar day.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Limits {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daily_count: Option<u64>,
    /// The most that the capability's amount argument may add up to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daily_amount: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cooldown_seconds: Option<Seconds>,
}

words! {
    Limit {
        DailyCount = "daily_count",
        DailyAmount = "daily_amount",
        Cooldown = "cooldown",
    }
}

impl Limits {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn intersect(&self, other: &Self) -> Self {
        Self {
            daily_count: tighter(&self.daily_count, &other.daily_count, Ord::min),
            daily_amount: tighter(&self.daily_amount, &other.daily_amount, Ord::min),
            cooldown_seconds: tighter(&self.cooldown_seconds, &other.cooldown_seconds, Ord::max),
        }
    }

    pub fn validate(&self) -> Result<(), Refusal> {
        Refusal::unless(
            !self.daily_amount.as_ref().is_some_and(Decimal::is_negative),
            "daily_amount is negative",
        )
    }

    pub fn describe(&self, limit: Limit) -> Option<String> {
        match limit {
            Limit::DailyCount => self.daily_count.map(|count| format!("at most {count} uses in 24 hours")),
            Limit::DailyAmount => {
                self.daily_amount.as_ref().map(|sum| format!("at most {sum} in total in 24 hours"))
            }
            Limit::Cooldown => {
                self.cooldown_seconds.map(|gap| format!("at least {} seconds between uses", gap.0))
            }
        }
    }
}
