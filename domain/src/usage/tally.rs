//! The last 24 hours of one capability's uses.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{DateTime, Decimal, Denial, Limit, Limits, Seconds};

/// One use, and its amount where a daily amount applies.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Charge {
    pub amount: Decimal,
}

/// Uses are grouped by the minute, which bounds the state at 1,441 entries however busy the agent is.
/// A group leaves the window with its last use, so room comes back up to a minute late and never early.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally(VecDeque<Minute>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Minute {
    last_at: DateTime,
    count: u64,
    amount: Decimal,
}

impl Minute {
    fn leaves_at(&self) -> DateTime {
        Seconds::DAY.after(self.last_at)
    }
}

impl Tally {
    pub(super) fn check_room(&self, limits: &Limits, charge: &Charge, now: DateTime) -> Result<(), Denial> {
        let exceeded = |limit, retry_at| Err(Denial::LimitExceeded { limit, retry_at });
        let over = |count: u64, amount: &Decimal| {
            let too_many = limits.daily_count.is_some_and(|most| count > most).then_some(Limit::DailyCount);
            too_many.or(limits
                .daily_amount
                .as_ref()
                .is_some_and(|most| amount > most)
                .then_some(Limit::DailyAmount))
        };
        let (mut count, mut amount) = (1, charge.amount.clone());
        if let Some(limit) = over(count, &amount) {
            return exceeded(limit, None);
        }
        // From the newest back, so the first group that does not fit is the one to wait for.
        for minute in self.0.iter().rev().take_while(|minute| now < minute.leaves_at()) {
            (count, amount) = (count + minute.count, amount.plus(&minute.amount));
            if let Some(limit) = over(count, &amount) {
                return exceeded(limit, Some(minute.leaves_at()));
            }
        }
        let ready_at = limits.cooldown_seconds.zip(self.0.back()).map(|(gap, last)| gap.after(last.last_at));
        match ready_at {
            Some(ready_at) if now < ready_at => exceeded(Limit::Cooldown, Some(ready_at)),
            _ => Ok(()),
        }
    }

    pub(super) fn add(&mut self, charge: Charge, at: DateTime) {
        while self.0.front().is_some_and(|minute| minute.leaves_at() <= at) {
            self.0.pop_front();
        }
        match self.0.back_mut().filter(|last| last.last_at.timestamp() / 60 >= at.timestamp() / 60) {
            Some(last) => {
                let amount = last.amount.plus(&charge.amount);
                *last = Minute { last_at: last.last_at.max(at), count: last.count + 1, amount };
            }
            None => self.0.push_back(Minute { last_at: at, count: 1, amount: charge.amount }),
        }
    }
}
