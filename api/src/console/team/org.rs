//! The org chart, and one agent's seat in it.

use askama::Template;
use axum::response::Redirect;
use procura_domain::{AgentId, AgentProtocol, AgentStatus, Permission, Suspension};
use procura_projections::Paging;
use serde_json::json;

use super::money;
use crate::console::form::Form;
use crate::console::notice::Notice;
use crate::console::shell::Shell;
use crate::console::text::Words;
use crate::console::{Screen, at, link, newest, render};
use crate::management::team::org::{self, NewAgent, Placing, SeatView};
use crate::management::{Reason, agents};
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Manager, Reply, Routes};

const PAGE: &str = "/team/org";

pub fn routes(routes: &mut Routes) {
    use Permission::{AgentConfigure, AgentCreate, AgentRevoke, ApprovalDecide, TaskWrite, WorkRead};
    routes.get(&at(PAGE), All(WorkRead), chart);
    routes.post(&at(PAGE), All(AgentCreate), async |manager: Manager, form: Form| {
        org::create(manager.clone(), new_agent(&form)?).await.map(|_| Notice::Saved.at(&manager, PAGE))
    });
    routes.post(&at("/team/hires"), Own(TaskWrite), async |manager: Manager, form: Form| {
        org::propose(manager.clone(), new_agent(&form)?).await.map(|_| Notice::Proposed.at(&manager, PAGE))
    });
    routes.get(&at("/team/org/{id}"), All(WorkRead), seat);
    routes.post(&at("/team/org/{id}"), All(AgentConfigure), place);
    routes.post(&at("/team/org/{id}/equip"), All(AgentConfigure), equip);
    routes.post(&at("/team/org/{id}/pause"), Own(AgentRevoke), async |manager: Manager| {
        agents::suspend(manager.clone(), Body(Reason::default()))
            .await
            .map(|_| Notice::Suspended.at(&manager, PAGE))
    });
    routes.post(&at("/team/org/{id}/resume"), All(ApprovalDecide), async |manager: Manager| {
        agents::resume(manager.clone()).await.map(|_| Notice::AgentResumed.at(&manager, PAGE))
    });
    routes.post(&at("/team/org/{id}/terminate"), Own(AgentRevoke), async |manager: Manager| {
        agents::revoke(manager.clone(), Body(Reason::default()))
            .await
            .map(|_| Notice::Revoked.at(&manager, PAGE))
    });
}

#[derive(Template)]
#[template(path = "team/org.html")]
struct OrgPage {
    shell: Shell,
    nodes: Vec<Node>,
    hires_directly: bool,
}

#[derive(Template)]
#[template(path = "team/seat.html")]
struct SeatPage {
    shell: Shell,
    seat: SeatView,
    managers: Vec<SeatView>,
}

/// A seat, in the order in which the tree is drawn.
struct Node {
    seat: SeatView,
    has_reports: bool,
    /// How many managers' lists of reports end after it.
    closes: usize,
}

impl SeatView {
    /// In a team's words.
    fn state(&self) -> &'static str {
        match self.status {
            AgentStatus::Suspended => "paused",
            AgentStatus::Revoked => "terminated",
            status => status.as_str(),
        }
    }

    fn is_over_budget(&self) -> bool {
        self.suspended_because == Some(Suspension::Budget)
    }

    fn spending(&self) -> String {
        match self.monthly_cents {
            0 => format!("{} this month", money::dollars(self.spent_cents)),
            limit => format!("{} of {} this month", money::dollars(self.spent_cents), money::dollars(limit)),
        }
    }
}

impl SeatPage {
    fn is_manager(&self, other: &SeatView) -> bool {
        self.seat.reports_to.as_ref() == Some(&other.agent_id)
    }
}

/// The seats of the agents that have not ended, oldest first.
pub async fn current_seats(manager: &Manager) -> Reply<Vec<SeatView>> {
    let seats = org::list(manager.clone(), newest(Paging::MAX_LIMIT)).await?.0.items;
    Ok(seats.into_iter().rev().filter(|seat| !seat.status.is_final()).collect())
}

async fn chart(manager: Manager, shell: Shell) -> Screen {
    let mut seats = current_seats(&manager).await?;
    // Those whose manager has ended are drawn at the top.
    let present: Vec<_> = seats.iter().map(|seat| seat.agent_id.clone()).collect();
    for seat in &mut seats {
        seat.reports_to.take_if(|above| !present.contains(above));
    }
    let mut nodes = Vec::new();
    draw(None, &mut seats, &mut nodes);
    let needs_approval = manager.catalogue().await?.sections.team.hires_need_approval;
    render(&OrgPage { hires_directly: !needs_approval && shell.may(Permission::AgentCreate), shell, nodes })
}

fn draw(manager: Option<&AgentId>, undrawn: &mut Vec<SeatView>, nodes: &mut Vec<Node>) {
    let reports: Vec<_> = undrawn.extract_if(.., |seat| seat.reports_to.as_ref() == manager).collect();
    for seat in reports {
        let id = seat.agent_id.clone();
        let has_reports = undrawn.iter().any(|other| other.reports_to.as_ref() == Some(&id));
        nodes.push(Node { seat, has_reports, closes: 0 });
        draw(Some(&id), undrawn, nodes);
        if let Some(last) = nodes.last_mut().filter(|_| has_reports) {
            last.closes += 1;
        }
    }
}

async fn seat(manager: Manager, shell: Shell) -> Screen {
    let (seat, mut managers) = (org::show(manager.clone()).await?.0, current_seats(&manager).await?);
    managers.retain(|other| other.agent_id != seat.agent_id);
    render(&SeatPage { shell, seat, managers })
}

fn new_agent(form: &Form) -> Reply<Body<NewAgent>> {
    Ok(Body(NewAgent {
        name: form.get("name").unwrap_or_default().to_owned(),
        role: None,
        title: form.get("title").map(str::to_owned),
        description: None,
        reports_to: form.get("reports_to").map(str::parse).transpose()?,
        is_ceo: form.get("is_ceo").is_some(),
        monthly_cents: money::parse(form.get("budget"))?,
    }))
}

async fn place(manager: Manager, form: Form) -> Reply<Redirect> {
    let text = |name| Some(form.get(name).unwrap_or_default().to_owned());
    let placing = Placing {
        name: text("name"),
        role: None,
        title: text("title"),
        description: text("description"),
        reports_to: Some(form.get("reports_to").map(str::parse).transpose()?),
        is_ceo: Some(form.get("is_ceo").is_some()),
    };
    org::place(manager.clone(), Body(placing)).await.map(|_| Notice::Saved.at(&manager, PAGE))
}

async fn equip(manager: Manager, form: Form) -> Reply<Redirect> {
    let asked = serde_json::from_value(json!({ "capabilities": form.all("capability") }));
    let asked = asked.map_err(|problem| ApiError::invalid(problem.to_string()))?;
    let request = org::equip(manager.clone(), Body(asked)).await?.0;
    Ok(Redirect::to(&link(&manager.tenant, &format!("/approvals/{}", request.approval_id))))
}
