//! Taking an issue, and giving it back.

use axum::http::HeaderMap;
use procura_commands::team::tasks::{self, Checkout};
use procura_domain::{AgentId, Name, Permission, Refusal, Task, TaskId, TaskStatus};
use procura_store::Error;
use serde::{Deserialize, Serialize};

use super::error::DETAILS;
use super::issue_view::{self, Holding, IssueView};
use super::issues::named;
use super::locate;
use super::member::Member;
use super::wire::Wire;
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Json, Query, Reply, Routes, only_header};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::holder::<Task>, |routes| {
        routes.post("/api/issues/{id}/checkout", Own(Permission::TaskWrite), check_out);
        routes.post("/api/issues/{id}/release", Own(Permission::TaskWrite), release);
        routes.post("/api/issues/{id}/admin/force-release", All(Permission::TaskWrite), force_release);
    });
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CheckingOut {
    agent_id: Wire<AgentId>,
    expected_statuses: Vec<TaskStatus>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Lost {
    issue_id: Wire<TaskId>,
    #[serde(flatten)]
    holding: Holding,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Forcing {
    #[serde(default)]
    clear_assignee: bool,
}

async fn check_out(
    member: Member,
    headers: HeaderMap,
    Body(body): Body<CheckingOut>,
) -> Reply<Json<IssueView>> {
    let id = named(&member).await?;
    let checkout =
        Checkout { agent_id: body.agent_id.id(), run: run_of(&headers)?, expected: body.expected_statuses };
    if checkout.run.is_none() && member.agent().as_ref() == Some(&checkout.agent_id) {
        return Err(ApiError::from(Refusal::Unauthenticated).saying("name your run in X-Paperclip-Run-Id"));
    }
    let checking_out = member.run_in_turn(async |unit| {
        match tasks::check_out(&unit, &member.caller, &id, &checkout).await {
            Err(conflict @ Error::Refused(Refusal::Conflict(_))) => {
                let holding = Holding::of(&*unit.state::<Task>(&id).await?);
                Err(ApiError::from(conflict).with(DETAILS, Lost { issue_id: Wire(id.clone()), holding }))
            }
            outcome => Ok(outcome?),
        }
    });
    checking_out.await?;
    issue_view::view(&member, &id).await.map(Json)
}

async fn release(member: Member, headers: HeaderMap) -> Reply<Json<IssueView>> {
    let (id, run) = (named(&member).await?, run_of(&headers)?);
    member.run(async |unit| Ok(tasks::release(&unit, &member.caller, &id, run.as_ref()).await?)).await?;
    issue_view::view(&member, &id).await.map(Json)
}

async fn force_release(
    member: Member,
    Query(Forcing { clear_assignee }): Query<Forcing>,
) -> Reply<Json<IssueView>> {
    let id = named(&member).await?;
    member
        .run(async |unit| Ok(tasks::force_release(&unit, &member.caller, &id, clear_assignee).await?))
        .await?;
    issue_view::view(&member, &id).await.map(Json)
}

pub fn run_of(headers: &HeaderMap) -> Reply<Option<Name>> {
    let run = only_header(headers, "x-paperclip-run-id")?.map(str::parse::<Name>).transpose();
    run.map_err(|problem| ApiError::invalid(format!("X-Paperclip-Run-Id: {problem}")))
}
