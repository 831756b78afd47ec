//! The monthly budgets of the company, its projects and its agents.

use procura_commands::team::budgets;
use procura_domain::{Budget, Permission, Project, Refusal, Spender, Thing};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::names::Names;
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/budgets"), All(Permission::WorkRead), list))
        .summary("List the budgets that have been set or spent from")
        .query::<ListQuery>()
        .reply::<Page<BudgetView>>();
    (routes.put(&at("/budgets/{id}"), Own(Permission::BudgetManage), set))
        .summary("Set the monthly budget of `company`, or of a project or an agent by its id")
        .body::<NewBudget>()
        .reply::<BudgetView>();
}

#[derive(Serialize, ToSchema)]
pub struct BudgetView {
    /// `company`, or the id of a project or an agent.
    pub spender: String,
    pub name: Option<String>,
    /// 0 is no limit.
    pub monthly_cents: u64,
    /// In this UTC month.
    pub spent_cents: u64,
    /// At 80% or more.
    pub running_low: bool,
    pub exhausted: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewBudget {
    /// 0 is no limit.
    pub monthly_cents: u64,
}

async fn list(manager: Manager, Query(list): Query<ListQuery>) -> Reply<Json<Page<BudgetView>>> {
    let page = manager.reads().await?.list::<Budget>(&Filter::default(), list.paging()?).await?;
    let spenders = page.items.iter().filter_map(|row| row.state.spender.as_ref());
    let ids = spenders.map(|spender| spender.as_ref().to_owned()).collect();
    Ok(Json(page.with(views(&manager, ids).await?)))
}

pub async fn set(
    manager: Manager,
    Body(NewBudget { monthly_cents }): Body<NewBudget>,
) -> Reply<Json<BudgetView>> {
    let id = manager.text("id").unwrap_or_default();
    let spender = match (id.parse(), id.parse()) {
        (Ok(project), _) => Spender::Project(project),
        (_, Ok(agent)) => Spender::Agent(agent),
        _ if id == Spender::Company.as_ref() => Spender::Company,
        _ => {
            return Err(
                Refusal::invalid("a budget is of `company`, or of a project's or an agent's id").into()
            );
        }
    };
    // Raising one resumes the agents that it stopped.
    manager.require_deliberate().await?;
    let setting = manager
        .run_in_turn(async |unit| Ok(budgets::set(&unit, &manager.caller, &spender, monthly_cents).await?));
    setting.await?;
    Ok(Json(views(&manager, vec![id.to_owned()]).await?.pop().ok_or(Refusal::NotFound(Thing::Agent))?))
}

/// In the order of `spenders`.
pub async fn views(manager: &Manager, spenders: Vec<String>) -> Reply<Vec<BudgetView>> {
    let (reads, now, tenant) = (manager.reads().await?, manager.now(), manager.catalogue().await?);
    let ids = spenders.iter().cloned().collect();
    let budgets = reads.states_at::<Budget>(ids, reads.now().position).await?;
    let projects = manager.app.store.latest_profiles::<Project>(&manager.tenant, spenders.clone()).await?;
    let agents = Names::read(manager, spenders.clone()).await?;
    let view = |spender: String| {
        let budget = budgets.get(&spender).cloned().unwrap_or_default();
        let company = (spender == Spender::Company.as_ref()).then(|| tenant.settings.name.clone());
        BudgetView {
            name: company.or_else(|| agents.of(&spender)).or_else(|| projects.of(&spender).name),
            spender,
            monthly_cents: budget.monthly_cents,
            spent_cents: budget.spent(now),
            running_low: budget.is_running_low(now),
            exhausted: budget.is_spent(now),
        }
    };
    Ok(spenders.into_iter().map(view).collect())
}
