use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use chrono::{SubsecRound, TimeDelta, Utc};
use procura_domain::{DateTime, Seconds};

/// The system's time, plus however far it has been advanced. Clones move together.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    seconds_ahead: Arc<AtomicI64>,
}

impl Clock {
    /// In microseconds, which is what PostgreSQL keeps.
    pub fn now(&self) -> DateTime {
        Utc::now().trunc_subsecs(6) + TimeDelta::seconds(self.seconds_ahead.load(Ordering::Relaxed))
    }

    /// Lets tests reach an expiry without sleeping.
    pub fn advance(&self, by: Seconds) {
        self.seconds_ahead.fetch_add(by.0.into(), Ordering::Relaxed);
    }
}
