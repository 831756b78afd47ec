use procura_domain::{Permission, TaskStatus};
use serde::Serialize;
use uuid::Uuid;

use super::agent_view::{self, Status};
use super::member::Member;
use super::records::Spending;
use super::wire::company_id;
use super::{approval_view, at, locate};
use crate::web::Access::All;
use crate::web::{Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.get(&at("/dashboard"), All(Permission::WorkRead), show);
    });
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Dashboard {
    company_id: Uuid,
    agents: AgentCounts,
    tasks: TaskCounts,
    costs: Costs,
    pending_approvals: usize,
}

/// No agent is ever `running` or in `error`, since those come from heartbeat runs.
#[derive(Default, Serialize)]
struct AgentCounts {
    active: usize,
    running: usize,
    paused: usize,
    error: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TaskCounts {
    /// Neither done nor cancelled.
    open: i64,
    in_progress: i64,
    blocked: i64,
    done: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Costs {
    month_spend_cents: u64,
    month_budget_cents: u64,
    month_utilization_percent: f64,
}

async fn show(member: Member) -> Reply<Json<Dashboard>> {
    let reads = member.reads().await?;
    let (staff, counts) = (agent_view::staff(&member, &reads).await?, reads.task_counts().await?);
    let (month, pending) = (
        Spending::of_company(&reads).await?,
        approval_view::listed(&reads, Some(approval_view::Status::Pending)).await?,
    );
    let agents = |status| staff.iter().filter(|agent| agent.status == status).count();
    let tasks = |status| counts.get(&status).copied().unwrap_or(0);
    Ok(Json(Dashboard {
        company_id: company_id(&member.tenant),
        agents: AgentCounts {
            active: agents(Status::Idle),
            paused: agents(Status::Paused),
            ..AgentCounts::default()
        },
        tasks: TaskCounts {
            open: counts.iter().filter(|(status, _)| !status.is_final()).map(|(_, count)| count).sum(),
            in_progress: tasks(TaskStatus::InProgress),
            blocked: tasks(TaskStatus::Blocked),
            done: tasks(TaskStatus::Done),
        },
        costs: Costs {
            month_spend_cents: month.spent_monthly_cents,
            month_budget_cents: month.budget_monthly_cents,
            month_utilization_percent: month.percent(),
        },
        pending_approvals: pending.len(),
    }))
}
