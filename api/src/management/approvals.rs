use procura_commands::agents::{self, Presence, UserCode, Verdict};
use procura_commands::require;
use procura_domain::{
    AgentId, Approval, ApprovalId, ApprovalStatus, AutoRevoke, Name, Permission, Refusal, SpendLimit, Thing,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

pub use super::approval_view::{ApprovalView, AskView};
use super::approval_view::{view, views};
use super::team::proposals::{self, ProposalView};
use crate::web::Access::Own;
use crate::web::{AskedCapability, Body, Json, ListQuery, Manager, Query, Reply, Routes, asks, at};

pub fn routes(routes: &mut Routes) {
    (routes
        .get(&at("/approvals"), Own(Permission::ApprovalRead), list)
        .summary("List requests, or find one by its code"))
    .query::<ApprovalQuery>()
    .query::<ListQuery>()
    .reply::<Page<ApprovalView>>();
    routes
        .get(&at("/approvals/{id}"), Own(Permission::ApprovalRead), show_any)
        .summary("Show a request")
        .reply::<AnyApproval>();
    (routes.post(&at("/approvals/{id}/approve"), Own(Permission::ApprovalDecide), approve))
        .summary("Approve a request: all of it, or part of it on tighter terms")
        .body::<Approving>()
        .reply::<AnyApproval>();
    (routes
        .post(&at("/approvals/{id}/deny"), Own(Permission::ApprovalDecide), deny_any)
        .summary("Deny a request"))
    .body::<Denying>()
    .reply::<AnyApproval>();
}

/// An agent's request, or a proposal, which has a `kind`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum AnyApproval {
    Request(Box<ApprovalView>),
    Proposal(Box<ProposalView>),
}

#[derive(Default, Deserialize, IntoParams)]
pub struct ApprovalQuery {
    #[param(inline)]
    pub status: Option<ApprovalStatus>,
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
    /// A user code, in any case, with or without its dash.
    pub code: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Approving {
    /// Approve only these: names, or objects whose terms are added to those asked.
    pub capabilities: Option<Vec<AskedCapability>>,
    /// Approve only what this agent role allows.
    pub role: Option<Name>,
    /// Told to the agent about whatever is denied.
    pub reason: Option<String>,
    /// For a claim: the code that the agent shows.
    pub code: Option<String>,
    /// Makes the agent's auto-revoke policy stricter.
    #[serde(default)]
    pub auto_revoke: AutoRevoke,
    /// On all that the agent spends, with whichever credential.
    pub spend_limit: Option<SpendLimit>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Denying {
    pub reason: Option<String>,
    /// Also refuse every later request from its host, if nobody has approved that host yet.
    #[serde(default)]
    pub block_host: bool,
}

pub async fn list(
    manager: Manager,
    Query(query): Query<ApprovalQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<ApprovalView>>> {
    if let Some(code) = &query.code {
        let found = find(&manager, &by_code(&manager, code).await?).await?;
        return Ok(Json(Page::whole(vec![found])));
    }
    let filter = Filter {
        status: query.status.map(ApprovalStatus::as_str),
        agent_id: query.agent_id,
        ..Filter::default()
    };
    let filter = manager.scoped(Permission::ApprovalRead, filter)?;
    let page = manager.reads().await?.list::<Approval>(&filter, list.paging()?).await?.map(|row| row.state);
    let mut views = views(&manager, &page.items).await?;
    views.retain(|view| query.status.is_none_or(|wanted| wanted == view.status));
    Ok(Json(page.with(views)))
}

/// Guesses are throttled, for each caller and each address.
pub async fn by_code(manager: &Manager, typed: &str) -> Reply<ApprovalId> {
    let code = UserCode::typed(typed)
        .ok_or_else(|| Refusal::invalid("a code is eight letters, such as BCDF-GHJK"))?;
    let guess = manager.app.limiters.guess(
        manager.ip,
        &format!("code by {}", manager.caller.actor.id),
        manager.now(),
    )?;
    let id = manager
        .run(async |unit| Ok(code.approval(&unit).await?))
        .await?
        .ok_or(Refusal::NotFound(Thing::Approval))?;
    guess.was_right();
    Ok(id)
}

async fn show_any(manager: Manager) -> Reply<Json<AnyApproval>> {
    Ok(Json(match proposals::named(&manager).await? {
        Some(proposal) => AnyApproval::Proposal(proposals::show(&manager, proposal).await?.into()),
        None => AnyApproval::Request(show(manager).await?.0.into()),
    }))
}

pub async fn show(manager: Manager) -> Reply<Json<ApprovalView>> {
    find(&manager, &manager.parameter("id", Thing::Approval)?).await.map(Json)
}

pub async fn find(manager: &Manager, id: &ApprovalId) -> Reply<ApprovalView> {
    let reading = manager.run(async |unit| {
        let approval = require::<Approval>(&unit, id, Thing::Approval).await?;
        if approval.proposal.is_some() {
            return Err(Refusal::NotFound(Thing::Approval).into());
        }
        agents::require_decider(&unit, &manager.caller, &approval, Permission::ApprovalRead).await?;
        Ok(approval)
    });
    view(manager, reading.await?).await
}

async fn approve(manager: Manager, Body(body): Body<Approving>) -> Reply<Json<AnyApproval>> {
    let verdict = Verdict {
        only: body.capabilities.as_deref().map(asks).transpose()?,
        role: body.role,
        reason: body.reason,
        auto_revoke: body.auto_revoke,
        spend_limit: body.spend_limit,
    };
    if let Some(proposal) = proposals::named(&manager).await? {
        let approved = proposals::approve(&manager, &proposal.request.id, &verdict).await?;
        return Ok(Json(AnyApproval::Proposal(approved.into())));
    }
    answer_code(&manager, body.code.as_deref()).await?;
    Ok(Json(AnyApproval::Request(approve_with(&manager, &verdict, &Presence::None).await?.into())))
}

/// In a unit of its own, so that a wrong code is counted.
pub async fn answer_code(manager: &Manager, typed: Option<&str>) -> Reply<()> {
    let (id, Some(typed)) = (manager.parameter("id", Thing::Approval)?, typed) else { return Ok(()) };
    let answering =
        manager.run(async |unit| Ok(agents::challenge::answer(&unit, &manager.caller, &id, typed).await?));
    let wrong = || {
        crate::web::ApiError::forbidden(
            "wrong_code",
            "this is not the agent's code; five wrong ones end the request",
        )
    };
    answering.await?.then_some(()).ok_or_else(wrong)
}

pub async fn approve_with(manager: &Manager, verdict: &Verdict, presence: &Presence) -> Reply<ApprovalView> {
    let (id, rules) = (manager.parameter("id", Thing::Approval)?, manager.app.rules());
    let approving = manager
        .run(async |unit| Ok(agents::approve(&unit, rules, &manager.caller, &id, verdict, presence).await?));
    view(manager, approving.await?).await
}

async fn deny_any(manager: Manager, Body(body): Body<Denying>) -> Reply<Json<AnyApproval>> {
    Ok(Json(match proposals::named(&manager).await? {
        Some(proposal) => AnyApproval::Proposal(
            proposals::deny(&manager, &proposal.request.id, body.reason.as_deref()).await?.into(),
        ),
        None => AnyApproval::Request(deny(manager, Body(body)).await?.0.into()),
    }))
}

pub async fn deny(manager: Manager, Body(body): Body<Denying>) -> Reply<Json<ApprovalView>> {
    let (id, reason) = (manager.parameter("id", Thing::Approval)?, body.reason.as_deref());
    let denying = manager
        .run(async |unit| Ok(agents::deny(&unit, &manager.caller, &id, reason, body.block_host).await?));
    view(&manager, denying.await?).await.map(Json)
}
