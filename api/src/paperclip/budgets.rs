//! The monthly budgets of a company, a project and an agent.

use procura_commands::team::budgets;
use procura_domain::Permission::BudgetManage;
use procura_domain::{Agent, Project, Spender, Thing};
use serde::Deserialize;

use super::agent_view::{self, AgentView};
use super::companies::{self, CompanyView};
use super::member::Member;
use super::projects::{self, ProjectView};
use super::{agents, at, locate};
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.patch(&at("/budgets"), All(BudgetManage), set_company_budget);
    });
    routes.located(locate::holder::<Agent>, |routes| {
        routes.patch("/api/agents/{id}/budgets", Own(BudgetManage), set_agent_budget);
    });
    routes.located(locate::holder::<Project>, |routes| {
        routes.patch("/api/projects/{id}/budgets", All(BudgetManage), set_project_budget);
    });
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct NewBudget {
    budget_monthly_cents: u64,
}

async fn set_company_budget(member: Member, Body(budget): Body<NewBudget>) -> Reply<Json<CompanyView>> {
    set(&member, Spender::Company, budget).await?;
    companies::show(member).await
}

async fn set_project_budget(member: Member, Body(budget): Body<NewBudget>) -> Reply<Json<ProjectView>> {
    set(&member, Spender::Project(member.id(Thing::Project)?), budget).await?;
    projects::show(member).await
}

async fn set_agent_budget(member: Member, Body(budget): Body<NewBudget>) -> Reply<Json<AgentView>> {
    let id = agents::named(&member).await?;
    set(&member, Spender::Agent(id.clone()), budget).await?;
    agent_view::view(&member, &id).await.map(Json)
}

async fn set(member: &Member, spender: Spender, budget: NewBudget) -> Reply<()> {
    member.require_deliberate().await?;
    let cents = budget.budget_monthly_cents;
    member
        .run_in_turn(async |unit| Ok(budgets::set(&unit, &member.caller, &spender, cents).await.map(drop)?))
        .await
}
