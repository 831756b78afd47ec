use chrono::{TimeDelta, Utc};
use serde::{Deserialize, Serialize};

/// Always UTC. The name is the one that schema derivation recognises.
pub type DateTime = chrono::DateTime<Utc>;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
pub struct Seconds(pub u32);

impl Seconds {
    pub const MINUTE: Self = Self(60);
    pub const HOUR: Self = Self(3600);
    pub const DAY: Self = Self(86_400);

    pub const fn days(count: u32) -> Self {
        Self(Self::DAY.0.saturating_mul(count))
    }

    pub fn after(self, start: DateTime) -> DateTime {
        start.checked_add_signed(TimeDelta::seconds(self.0.into())).unwrap_or(DateTime::MAX_UTC)
    }

    /// Whole seconds from `now` to `end`, rounded up so that a caller who waits that long is not early.
    pub fn until(end: DateTime, now: DateTime) -> Self {
        let millis = u64::try_from((end - now).num_milliseconds()).unwrap_or(0);
        Self(u32::try_from(millis.div_ceil(1000)).unwrap_or(u32::MAX))
    }
}
