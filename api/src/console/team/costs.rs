//! What the team's agents have cost by day, and the budgets that this counts against.

use askama::Template;
use axum::response::Redirect;
use chrono::{NaiveDate, NaiveTime, TimeDelta};
use procura_domain::{Permission, Project, Spender};
use procura_projections::{CostsBy, Filter, Paging};

use super::money::{self, dollars};
use super::org::current_seats;
use crate::console::chart::{self, Bar};
use crate::console::form::Form;
use crate::console::notice::Notice;
use crate::console::shell::Shell;
use crate::console::{Screen, at, render};
use crate::management::team::budgets::{self, BudgetView, NewBudget};
use crate::web::Access::{All, Own};
use crate::web::{Body, Manager, Reply, Routes};

const PAGE: &str = "/team/costs";
const DAYS: u8 = 30;

pub fn routes(routes: &mut Routes) {
    routes.get(&at(PAGE), All(Permission::WorkRead), page);
    routes.post(&at("/team/budgets/{id}"), Own(Permission::BudgetManage), set_budget);
}

#[derive(Template)]
#[template(path = "team/costs.html")]
struct CostsPage {
    shell: Shell,
    /// Each with its cents.
    days: Vec<(NaiveDate, i64)>,
    /// The top of the chart's scale.
    top: i64,
    budgets: Vec<BudgetView>,
}

impl CostsPage {
    fn total(&self) -> u64 {
        self.days.iter().map(|(_, cents)| cents.unsigned_abs()).fold(0, u64::saturating_add)
    }

    fn scale(&self) -> [String; 3] {
        [self.top, self.top / 2, 0].map(|cents| dollars(cents.unsigned_abs()))
    }

    fn bars(&self) -> Vec<Bar> {
        let bar = |(index, (date, cents)): (usize, &(NaiveDate, i64))| {
            let title = format!("{}: {}", date.format("%-d %b"), dollars(cents.unsigned_abs()));
            Bar::new("allowed", title, (index, self.days.len()), 0..*cents, self.top)
        };
        self.days.iter().enumerate().map(bar).filter(|bar| bar.height > 0.0).collect()
    }

    fn labels(&self) -> Vec<String> {
        chart::labels(&Vec::from_iter(self.days.iter().map(|(date, _)| *date)))
    }
}

impl BudgetView {
    fn kind(&self) -> &'static str {
        match self.spender.split_once('_') {
            Some(("prj", _)) => "Project",
            Some(_) => "Agent",
            None => "The whole team",
        }
    }

    fn limit_as_typed(&self) -> String {
        if self.monthly_cents == 0 { String::new() } else { money::amount(self.monthly_cents) }
    }

    fn percent(&self) -> Option<u64> {
        self.spent_cents.saturating_mul(100).checked_div(self.monthly_cents)
    }
}

async fn page(manager: Manager, shell: Shell) -> Screen {
    let reads = manager.reads().await?;
    let first = manager.now().date_naive() - TimeDelta::days(i64::from(DAYS - 1));
    let sums = reads.costs(CostsBy::Day, Some(first.and_time(NaiveTime::MIN).and_utc()), None).await?;
    let cents_on = |date: NaiveDate| {
        sums.iter().find(|sum| sum.key == Some(date.to_string())).map_or(0, |sum| sum.cents)
    };
    let days: Vec<_> = first.iter_days().take(DAYS.into()).map(|date| (date, cents_on(date))).collect();
    let top = chart::round_up(days.iter().map(|(_, cents)| *cents).max().unwrap_or(0));

    let projects = reads.list::<Project>(&Filter::default(), Paging::latest(Paging::MAX_LIMIT)).await?.items;
    let mut spenders = vec![Spender::Company.as_ref().to_owned()];
    spenders.extend(projects.iter().rev().map(|row| row.state.id.to_string()));
    spenders.extend(current_seats(&manager).await?.iter().map(|seat| seat.agent_id.to_string()));
    render(&CostsPage { shell, days, top, budgets: budgets::views(&manager, spenders).await? })
}

async fn set_budget(manager: Manager, form: Form) -> Reply<Redirect> {
    let budget = NewBudget { monthly_cents: money::parse(form.get("budget"))? };
    budgets::set(manager.clone(), Body(budget)).await.map(|_| Notice::Saved.at(&manager, PAGE))
}
