//! Limits across capabilities: a key's spending, a session's requests, a sandbox's calls, a usage budget.

use std::collections::BTreeMap;
use std::fmt;

use chrono::{Datelike, Days, Months, NaiveTime, TimeDelta, Timelike};
use serde::{Deserialize, Serialize};

use crate::{DateTime, Decimal, Denial, Seconds};

words! {
    Measure {
        Requests = "requests",
        /// Uses of capabilities that are not read-only.
        Writes = "writes",
        /// The sum of the capabilities' amount arguments.
        Amount = "amount",
        /// What the gateway has answered with. It is known only afterwards, so the last answer may pass it.
        EgressBytes = "egress_bytes",
    }
}

words! {
    /// By the calendar, in UTC. A week starts on Monday.
    Period {
        Hour = "hour",
        Day = "day",
        Week = "week",
        Month = "month",
        Ever = "ever",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Allowance {
    /// Allowances of one agent with the same owner, measure and period are counted together.
    pub owner: String,
    pub measure: Measure,
    pub most: Decimal,
    pub period: Period,
    /// When its count can be forgotten.
    pub ends_at: Option<DateTime>,
}

/// What one use takes from one count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Draw {
    pub counter: String,
    pub amount: Decimal,
    /// When the count starts again from nothing.
    pub until: Option<DateTime>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters(BTreeMap<String, Count>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Count {
    used: Decimal,
    until: Option<DateTime>,
}

impl Period {
    fn end(self, now: DateTime) -> Option<DateTime> {
        let today = now.date_naive();
        let midnight = |day: chrono::NaiveDate| day.and_time(NaiveTime::MIN).and_utc();
        match self {
            Self::Hour => Some(Seconds::HOUR.after(midnight(today) + TimeDelta::hours(now.hour().into()))),
            Self::Day => today.succ_opt().map(midnight),
            Self::Week => {
                let left = 7 - today.weekday().num_days_from_monday();
                today.checked_add_days(Days::new(left.into())).map(midnight)
            }
            Self::Month => today.with_day(1)?.checked_add_months(Months::new(1)).map(midnight),
            Self::Ever => None,
        }
    }
}

impl Allowance {
    pub fn new(owner: impl Into<String>, measure: Measure, most: impl Into<Decimal>, period: Period) -> Self {
        Self { owner: owner.into(), measure, most: most.into(), period, ends_at: None }
    }

    pub fn draw(&self, amount: Decimal, now: DateTime) -> Draw {
        Draw { counter: self.counter(), amount, until: self.period.end(now).or(self.ends_at) }
    }

    fn counter(&self) -> String {
        format!("{}/{}/{}", self.owner, self.measure, self.period)
    }
}

impl fmt::Display for Allowance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = match self.measure {
            Measure::Requests => "requests",
            Measure::Writes => "writes",
            Measure::Amount => "spent",
            Measure::EgressBytes => "bytes of answers",
        };
        match self.period {
            Period::Ever => write!(f, "at most {} {unit} in all", self.most),
            period => write!(f, "at most {} {unit} each {period}", self.most),
        }
    }
}

impl Counters {
    pub fn used(&self, allowance: &Allowance, now: DateTime) -> Decimal {
        let count = self.0.get(&allowance.counter()).filter(|count| count.is_running(now));
        count.map(|count| count.used.clone()).unwrap_or_default()
    }

    pub(super) fn check_room(
        &self,
        allowance: &Allowance,
        amount: &Decimal,
        now: DateTime,
    ) -> Result<(), Denial> {
        if self.used(allowance, now).plus(amount) <= allowance.most {
            return Ok(());
        }
        let retry_at = allowance.period.end(now).filter(|_| *amount <= allowance.most);
        Err(Denial::AllowanceExceeded { allowance: Box::new(allowance.clone()), retry_at })
    }

    pub(super) fn add(&mut self, draws: Vec<Draw>, at: DateTime) {
        self.0.retain(|_, count| count.is_running(at));
        for Draw { counter, amount, until } in draws {
            let count = self.0.entry(counter).or_insert(Count { used: Decimal::default(), until });
            // The longest wins, so that a short-lived token cannot shorten a count that it shares.
            let until = count.until.zip(until).map(|(one, other)| one.max(other));
            *count = Count { used: count.used.plus(&amount), until };
        }
    }
}

impl Count {
    fn is_running(&self, now: DateTime) -> bool {
        self.until.is_none_or(|end| now < end)
    }
}
