//! Hires, strategies, budget overrides and questions for the board.

use std::sync::Arc;

use procura_commands::agents::{self, Presence, Verdict};
use procura_commands::require;
use procura_commands::team::proposals;
use procura_domain::{
    Agent, AgentId, Approval, Matter, Notes, Permission, ProjectId, Refusal, Spender, Task, TaskId, Thing,
};
use procura_store::Unit;
use serde::Deserialize;
use serde_json::{Value, json};

use super::approval_view::{
    ApprovalType, ApprovalView, ISSUE_IDS, REQUESTED_BY, Status, listed, matter_of, view, views,
};
use super::member::Member;
use super::wire::{Created, Object, Wire, created};
use super::{at, hiring, locate};
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Json, Query, Reply, Routes};

const MAX_ISSUES: usize = 100;

pub fn routes(routes: &mut Routes) {
    use Permission::{ApprovalDecide, TaskWrite, WorkRead};
    routes.located(locate::company, |routes| {
        routes.get(&at("/approvals"), All(WorkRead), list);
        routes.post(&at("/approvals"), Own(TaskWrite), create);
    });
    routes.located(locate::holder::<Approval>, |routes| {
        routes.get("/api/approvals/{id}", All(WorkRead), show);
        routes.post("/api/approvals/{id}/approve", Own(ApprovalDecide), approve);
        routes.post("/api/approvals/{id}/reject", Own(ApprovalDecide), reject);
        routes.post("/api/approvals/{id}/cancel", Own(TaskWrite), cancel);
    });
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct NewApproval {
    r#type: ApprovalType,
    payload: Object,
    requested_by_agent_id: Option<Wire<AgentId>>,
    #[serde(default)]
    issue_ids: Vec<Wire<TaskId>>,
}

/// What a budget override's payload can say. With neither id it is for the agent that asks, or else the company.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Override {
    agent_id: Option<Wire<AgentId>>,
    project_id: Option<Wire<ProjectId>>,
    budget_monthly_cents: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Deciding {
    decision_note: Option<String>,
}

#[derive(Deserialize)]
struct ApprovalQuery {
    status: Option<Status>,
}

async fn list(member: Member, Query(query): Query<ApprovalQuery>) -> Reply<Json<Vec<ApprovalView>>> {
    views(&member, &listed(&member.reads().await?, query.status).await?).await.map(Json)
}

async fn show(member: Member) -> Reply<Json<ApprovalView>> {
    view(&member, member.run(async |unit| named(&member, &unit).await).await?).await.map(Json)
}

async fn create(member: Member, Body(body): Body<NewApproval>) -> Reply<Created<ApprovalView>> {
    let asker = body.requested_by_agent_id.clone().map(Wire::id).or(member.agent());
    if member.agent().is_some() && asker != member.agent() {
        return Err(Refusal::forbidden("an agent can ask only in its own name").into());
    }
    member.run(async |unit| require_links(&unit, asker.as_ref(), &body.issue_ids).await).await?;
    let notes = Notes::default()
        .with(ISSUE_IDS, json!(body.issue_ids))
        .with_some(REQUESTED_BY, body.requested_by_agent_id.as_ref().map(Wire::to_string));
    let matter = match body.r#type {
        ApprovalType::HireAgent => {
            return view(&member, hiring::propose(&member, &body.payload, notes).await?).await.map(created);
        }
        ApprovalType::ApproveCeoStrategy => Matter::Strategy,
        ApprovalType::BudgetOverrideRequired => budget_override(&body.payload, asker)?,
        ApprovalType::RequestBoardApproval => Matter::Question,
    };
    let notes = notes.with(Notes::PAYLOAD, body.payload);
    let proposing = member.run(async |unit| {
        Ok(proposals::propose(&unit, &member.caller, matter.clone(), notes.clone()).await?)
    });
    view(&member, proposing.await?).await.map(created)
}

async fn approve(member: Member, Body(body): Body<Deciding>) -> Reply<Json<ApprovalView>> {
    decide(&member, Status::Approved, body.decision_note).await
}

async fn reject(member: Member, Body(body): Body<Deciding>) -> Reply<Json<ApprovalView>> {
    decide(&member, Status::Rejected, body.decision_note).await
}

async fn cancel(member: Member) -> Reply<Json<ApprovalView>> {
    decide(&member, Status::Cancelled, None).await
}

/// Repeating a decision succeeds, and changes nothing.
async fn decide(member: &Member, outcome: Status, note: Option<String>) -> Reply<Json<ApprovalView>> {
    let (caller, verdict) = (&member.caller, Verdict { reason: note, ..Verdict::default() });
    let deciding = member.run(async |unit| {
        let approval = named(member, &unit).await?;
        let id = &approval.request.id;
        if outcome != Status::Cancelled {
            agents::require_decider(&unit, caller, &approval, Permission::ApprovalDecide).await?;
        }
        Ok(match (Status::of(&approval, unit.now()), outcome) {
            (Status::Pending, Status::Approved) => {
                agents::approve(&unit, member.app.rules(), caller, id, &verdict, &Presence::None).await?
            }
            (Status::Pending, Status::Rejected) => {
                agents::deny(&unit, caller, id, verdict.reason.as_deref(), false).await?
            }
            (Status::Pending, _) => proposals::withdraw(&unit, caller, id).await?,
            (status, _) if status == outcome => approval.clone(),
            _ => return Err(Refusal::unprocessable("only a pending approval can be decided").into()),
        })
    });
    view(member, deciding.await?).await.map(Json)
}

async fn named(member: &Member, unit: &Unit) -> Reply<Arc<Approval>> {
    let approval = require::<Approval>(unit, &member.id(Thing::Approval)?, Thing::Approval).await?;
    matter_of(&approval).and_then(ApprovalType::of).ok_or(Refusal::NotFound(Thing::Approval))?;
    Ok(approval)
}

async fn require_links(unit: &Unit, asker: Option<&AgentId>, issues: &[Wire<TaskId>]) -> Reply<()> {
    Refusal::unless(issues.len() <= MAX_ISSUES, "an approval links to at most 100 issues")?;
    let missing = |thing: Thing| Refusal::unprocessable(format!("this company has no such {thing}"));
    for Wire(issue) in issues {
        unit.find::<Task>(issue).await?.ok_or_else(|| missing(Thing::Task))?;
    }
    if let Some(agent) = asker {
        unit.find::<Agent>(agent).await?.ok_or_else(|| missing(Thing::Agent))?;
    }
    Ok(())
}

fn budget_override(payload: &Object, asker: Option<AgentId>) -> Reply<Matter> {
    let given: Override =
        serde_path_to_error::deserialize(Value::Object(payload.clone())).map_err(|problem| {
            ApiError::invalid(format!("the payload is not valid: {:.400}", problem.to_string()))
        })?;
    let spender = match (given.agent_id, given.project_id) {
        (Some(_), Some(_)) => return Err(ApiError::invalid("give agentId or projectId, not both")),
        (Some(Wire(agent)), None) => Spender::Agent(agent),
        (None, Some(Wire(project))) => Spender::Project(project),
        (None, None) => asker.map_or(Spender::Company, Spender::Agent),
    };
    Ok(Matter::BudgetOverride { spender, monthly_cents: given.budget_monthly_cents })
}
