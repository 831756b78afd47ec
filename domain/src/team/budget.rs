//! What a company, a project or an agent may spend in a UTC month, and what it has.

use std::collections::BTreeSet;

use chrono::{Datelike, NaiveDate, NaiveTime};
use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{About, AgentId, DateTime, Entity, ProjectId, Refusal};

pub const MAX_CENTS: u64 = 1_000_000_000_000;
const ALERT_PERCENT: u64 = 80;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Spender {
    #[default]
    Company,
    Project(ProjectId),
    Agent(AgentId),
}

impl AsRef<str> for Spender {
    fn as_ref(&self) -> &str {
        match self {
            Self::Company => "company",
            Self::Project(id) => id.as_str(),
            Self::Agent(id) => id.as_str(),
        }
    }
}

/// The first instant of the UTC month that `time` is in.
pub fn month_of(time: DateTime) -> DateTime {
    NaiveDate::from_ymd_opt(time.year(), time.month(), 1)
        .map_or(time, |day| day.and_time(NaiveTime::MIN).and_utc())
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Budget {
    pub spender: Option<Spender>,
    /// 0 is no limit.
    pub monthly_cents: u64,
    month: DateTime,
    spent_cents: u64,
    /// The agents that it has stopped since it was last raised.
    pub stopped: BTreeSet<AgentId>,
}

pub enum BudgetCommand {
    Set { spender: Spender, monthly_cents: u64, now: DateTime },
    Charge { spender: Spender, cents: u64, by: AgentId, now: DateTime },
}

events! {
    BudgetEvent {
        "budget.set" => Set { spender: Spender, monthly_cents: u64 },
        "budget.charged" => Charged { spender: Spender, cents: u64, month: DateTime },
        "budget.soft_threshold_crossed" => Alerted { spent_cents: u64, monthly_cents: u64 },
        "budget.hard_threshold_crossed" => Spent { spent_cents: u64, monthly_cents: u64 },
        "budget.agent_stopped" => Stopped { agent_id: AgentId },
        "budget.reopened" => Reopened,
    }
}

aggregate!(Budget, "budget", BudgetCommand, BudgetEvent);

impl Entity for Budget {
    type Id = Spender;

    fn exists(&self) -> bool {
        self.spender.is_some()
    }

    fn about(&self) -> About {
        match &self.spender {
            Some(Spender::Agent(id)) => About { agent_id: Some(id.clone()), ..About::default() },
            _ => About::default(),
        }
    }
}

impl Budget {
    pub fn spent(&self, now: DateTime) -> u64 {
        if self.month >= month_of(now) { self.spent_cents } else { 0 }
    }

    pub fn is_spent(&self, now: DateTime) -> bool {
        self.has_reached(100, now)
    }

    pub fn is_running_low(&self, now: DateTime) -> bool {
        self.has_reached(ALERT_PERCENT, now)
    }

    fn has_reached(&self, percent: u64, now: DateTime) -> bool {
        self.monthly_cents > 0 && self.spent(now) >= (self.monthly_cents * percent).div_ceil(100)
    }

    fn decide(&self, command: BudgetCommand) -> Result<Vec<BudgetEvent>, Refusal> {
        let (change, payer, now) = match command {
            BudgetCommand::Set { spender, monthly_cents, now } => {
                Refusal::unless(monthly_cents <= MAX_CENTS, "a budget is at most 10^12 cents")?;
                if monthly_cents == self.monthly_cents {
                    return Ok(Vec::new());
                }
                let payer = if let Spender::Agent(id) = &spender { Some(id.clone()) } else { None };
                (BudgetEvent::Set { spender, monthly_cents }, payer, now)
            }
            BudgetCommand::Charge { spender, cents, by, now } => {
                (BudgetEvent::Charged { spender, cents, month: month_of(now) }, Some(by), now)
            }
        };
        let mut after = self.clone();
        after.evolve(change.clone());
        let (spent_cents, monthly_cents) = (after.spent(now), after.monthly_cents);
        let crosses = |percent| after.has_reached(percent, now) && !self.has_reached(percent, now);
        let is_raised = matches!(change, BudgetEvent::Set { .. }) && !after.is_spent(now);
        let stopped = payer.filter(|agent| after.is_spent(now) && !self.stopped.contains(agent));
        Ok([
            vec![change],
            only_if(crosses(ALERT_PERCENT), BudgetEvent::Alerted { spent_cents, monthly_cents }),
            only_if(crosses(100), BudgetEvent::Spent { spent_cents, monthly_cents }),
            Vec::from_iter(stopped.map(|agent_id| BudgetEvent::Stopped { agent_id })),
            only_if(is_raised && !self.stopped.is_empty(), BudgetEvent::Reopened),
        ]
        .concat())
    }

    fn evolve(&mut self, event: BudgetEvent) {
        match event {
            BudgetEvent::Set { spender, monthly_cents } => {
                (self.spender, self.monthly_cents) = (Some(spender), monthly_cents);
            }
            // A replica whose clock is behind must not start last month again.
            BudgetEvent::Charged { spender, cents, month } => {
                self.spent_cents = self.spent(month).saturating_add(cents);
                (self.spender, self.month) = (Some(spender), self.month.max(month));
            }
            BudgetEvent::Stopped { agent_id } => drop(self.stopped.insert(agent_id)),
            BudgetEvent::Reopened => self.stopped.clear(),
            BudgetEvent::Alerted { .. } | BudgetEvent::Spent { .. } => {}
        }
    }
}
