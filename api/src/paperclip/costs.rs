//! Cost events and their rollups.

use procura_commands::team::budgets;
use procura_domain::{
    Agent, AgentId, DateTime, Expense, ExpenseId, GoalId, Notes, Permission, Project, ProjectId, Refusal,
    TaskId,
};
use procura_projections::{CostTotal, CostsBy, Reads};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::agent_view::{self, Status};
use super::issue_view::BILLING_CODE;
use super::member::Member;
use super::records::{self, Spending};
use super::wire::{Created, Wire, company_id, created};
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{Body, DayEdge, Json, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    use Permission::{CostReport, WorkRead};
    routes.located(locate::company, |routes| {
        routes.post(&at("/cost-events"), Own(CostReport), report);
        routes.get(&at("/costs/summary"), All(WorkRead), summary);
        routes.get(&at("/costs/by-agent"), All(WorkRead), by_agent);
        routes.get(&at("/costs/by-project"), All(WorkRead), by_project);
        routes.get(&at("/costs/by-issue"), All(WorkRead), by_issue);
    });
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Cost {
    agent_id: Wire<AgentId>,
    issue_id: Option<Wire<TaskId>>,
    project_id: Option<Wire<ProjectId>>,
    goal_id: Option<Wire<GoalId>>,
    heartbeat_run_id: Option<String>,
    billing_code: Option<String>,
    provider: String,
    biller: Option<String>,
    billing_type: Option<String>,
    model: String,
    #[serde(default)]
    input_tokens: u32,
    #[serde(default)]
    cached_input_tokens: u32,
    #[serde(default)]
    output_tokens: u32,
    cost_cents: u64,
    occurred_at: DateTime,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct CostView {
    id: Wire<ExpenseId>,
    company_id: Uuid,
    #[serde(flatten)]
    cost: Cost,
}

/// Without either end, all time.
#[derive(Deserialize)]
struct Period {
    from: Option<String>,
    to: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Summary {
    company_id: Uuid,
    spend_cents: i64,
    budget_cents: u64,
    month_spend_cents: u64,
    /// Of this month's budget, whatever the period.
    utilization_percent: f64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Rollup {
    #[serde(flatten)]
    of: Subject,
    cost_cents: i64,
    input_tokens: i64,
    cached_input_tokens: i64,
    output_tokens: i64,
}

#[derive(Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
enum Subject {
    Agent { agent_id: Wire<String>, agent_name: Option<String>, agent_status: Option<Status> },
    Project { project_id: Wire<String>, project_name: Option<String> },
    Issue { issue_id: Wire<String> },
}

impl Cost {
    fn expense(&self) -> Result<(Expense, Notes), Refusal> {
        let is_named = !self.provider.trim().is_empty() && !self.model.trim().is_empty();
        Refusal::unless(is_named, "provider and model cannot be empty")?;
        let expense = Expense {
            id: ExpenseId::default(),
            agent_id: self.agent_id.0.clone(),
            task_id: self.issue_id.clone().map(Wire::id),
            project_id: self.project_id.clone().map(Wire::id),
            goal_id: self.goal_id.clone().map(Wire::id),
            cents: self.cost_cents,
            input_tokens: self.input_tokens,
            cached_input_tokens: self.cached_input_tokens,
            output_tokens: self.output_tokens,
            occurred_at: self.occurred_at,
        };
        let notes = Notes::default()
            .with("provider", self.provider.clone())
            .with("model", self.model.clone())
            .with_some("biller", self.biller.clone())
            .with_some("billing_type", self.billing_type.clone())
            .with_some("run_id", self.heartbeat_run_id.clone())
            .with_some(BILLING_CODE, self.billing_code.clone());
        Ok((expense, notes))
    }
}

impl Period {
    async fn totals(&self, member: &Member, reads: &Reads, by: CostsBy) -> Reply<Vec<CostTotal>> {
        let from = member.time("from", self.from.as_deref(), DayEdge::Start)?;
        Ok(reads.costs(by, from, member.time("to", self.to.as_deref(), DayEdge::End)?).await?)
    }
}

async fn report(member: Member, Body(cost): Body<Cost>) -> Reply<Created<CostView>> {
    let (expense, notes) = cost.expense()?;
    let reported = match record(&member, &expense, &notes).await {
        // Another of its costs may have paused the caller meanwhile, and this one has been spent all the same.
        Err(error) if error.code == "caller_changed" => {
            record(&member.recheck().await?, &expense, &notes).await
        }
        outcome => outcome,
    };
    let Expense { id, project_id, occurred_at, .. } = reported?;
    let cost = Cost { project_id: project_id.map(Wire), occurred_at, ..cost };
    Ok(created(CostView { id: Wire(id), company_id: company_id(&member.tenant), cost }))
}

async fn record(manager: &Manager, expense: &Expense, notes: &Notes) -> Reply<Expense> {
    let reporting =
        manager.run_in_turn(async |unit| Ok(budgets::report(&unit, &manager.caller, expense, notes).await?));
    reporting.await.map(std::sync::Arc::unwrap_or_clone)
}

async fn summary(member: Member, Query(period): Query<Period>) -> Reply<Json<Summary>> {
    let reads = member.reads().await?;
    let (days, month) =
        (period.totals(&member, &reads, CostsBy::Day).await?, Spending::of_company(&reads).await?);
    Ok(Json(Summary {
        company_id: company_id(&member.tenant),
        spend_cents: days.iter().fold(0, |sum, day| day.cents.saturating_add(sum)),
        budget_cents: month.budget_monthly_cents,
        month_spend_cents: month.spent_monthly_cents,
        utilization_percent: month.percent(),
    }))
}

async fn by_agent(member: Member, Query(period): Query<Period>) -> Reply<Json<Vec<Rollup>>> {
    let reads = member.reads().await?;
    let (totals, mut rows) = (period.totals(&member, &reads, CostsBy::Agent).await?, Vec::new());
    for key in keys(&totals) {
        rows.extend(reads.row::<Agent>(&key.parse::<AgentId>()?).await?);
    }
    let agents = agent_view::views(&member, &reads, &rows).await?;
    Ok(rollups(totals, |id| {
        let agent = agents.iter().find(|agent| agent.heading.id.0.as_str() == id);
        let (agent_name, agent_status) = agent.map(|agent| (agent.name.clone(), agent.status)).unzip();
        Subject::Agent { agent_id: Wire(id), agent_name, agent_status }
    }))
}

async fn by_project(member: Member, Query(period): Query<Period>) -> Reply<Json<Vec<Rollup>>> {
    let totals = period.totals(&member, &member.reads().await?, CostsBy::Project).await?;
    let texts = records::texts::<Project>(&member, &keys(&totals)).await?;
    Ok(rollups(totals, |id| Subject::Project { project_name: texts.of(&id).name, project_id: Wire(id) }))
}

async fn by_issue(member: Member, Query(period): Query<Period>) -> Reply<Json<Vec<Rollup>>> {
    let totals = period.totals(&member, &member.reads().await?, CostsBy::Task).await?;
    Ok(rollups(totals, |id| Subject::Issue { issue_id: Wire(id) }))
}

fn keys(totals: &[CostTotal]) -> Vec<String> {
    totals.iter().filter_map(|total| total.key.clone()).collect()
}

/// The dearest first.
fn rollups(mut totals: Vec<CostTotal>, subject: impl Fn(String) -> Subject) -> Json<Vec<Rollup>> {
    totals.sort_by_key(|total| std::cmp::Reverse(total.cents));
    let rollup = |CostTotal { key, cents, input_tokens, cached_input_tokens, output_tokens }| {
        Some(Rollup {
            of: subject(key?),
            cost_cents: cents,
            input_tokens,
            cached_input_tokens,
            output_tokens,
        })
    };
    Json(totals.into_iter().filter_map(rollup).collect())
}
