//! Requests to join, hires, strategies and budget overrides. They are decided at the routes of any other approval.

use std::sync::Arc;

use procura_commands::agents::{self, Presence, Verdict};
use procura_domain::{Approval, ApprovalId, ApprovalStatus, Permission, Proposal, Reach, Refusal, Thing};
use procura_projections::{Page, Paging, ProposalFilter};
use serde::Deserialize;
use utoipa::IntoParams;

pub use super::proposal_view::{ProposalKind, ProposalView, views};
use crate::web::Access::Own;
use crate::web::{Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/proposals"), Own(Permission::ApprovalRead), list))
        .summary("List the proposals that the caller made or can decide")
        .query::<ProposalQuery>()
        .query::<ListQuery>()
        .reply::<Page<ProposalView>>();
}

#[derive(Default, Deserialize, IntoParams)]
pub struct ProposalQuery {
    #[param(inline)]
    pub status: Option<ApprovalStatus>,
    /// Only requests to join, or only the rest.
    pub about_joining: Option<bool>,
}

pub async fn list(
    manager: Manager,
    Query(ProposalQuery { status, about_joining }): Query<ProposalQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<ProposalView>>> {
    let page = matching(&manager, ProposalFilter { status, about_joining }, list.paging()?, may_read).await?;
    Ok(Json(page.with(views(&manager, &page.items).await?)))
}

/// The newest of those that wait for a decision which the caller can make.
/// Requests to join have a `limit` of their own, so that members' proposals cannot crowd them out.
pub async fn waiting(manager: &Manager, limit: u32) -> Reply<Vec<Arc<Approval>>> {
    let decides = |manager: &Manager, proposal: &Proposal| {
        manager.caller.user_id.is_some() && holds_permission(manager, proposal)
    };
    let mut waiting = Vec::new();
    for about_joining in [Some(true), Some(false)] {
        let filter = ProposalFilter { status: Some(ApprovalStatus::Pending), about_joining };
        waiting.extend(matching(manager, filter, Paging::latest(limit), decides).await?.items);
    }
    Ok(waiting)
}

/// The approval in the path, if it is a proposal.
pub async fn named(manager: &Manager) -> Reply<Option<Arc<Approval>>> {
    let id = manager.parameter("id", Thing::Approval)?;
    let approval = manager.run(async |unit| Ok(unit.state::<Approval>(&id).await?)).await?;
    Ok(approval.proposal.is_some().then_some(approval))
}

pub async fn show(manager: &Manager, approval: Arc<Approval>) -> Reply<ProposalView> {
    if let Some(proposal) = approval.proposal.as_ref().filter(|proposal| !may_read(manager, proposal)) {
        return Err(Refusal::MissingPermission(proposal.matter.permission()).into());
    }
    Ok(views(manager, &[approval]).await?.pop().ok_or(Refusal::NotFound(Thing::Approval))?)
}

pub async fn approve(manager: &Manager, id: &ApprovalId, verdict: &Verdict) -> Reply<ProposalView> {
    let (rules, caller) = (manager.app.rules(), &manager.caller);
    let approving = manager
        .run(async |unit| Ok(agents::approve(&unit, rules, caller, id, verdict, &Presence::None).await?));
    show(manager, approving.await?).await
}

pub async fn deny(manager: &Manager, id: &ApprovalId, notes: Option<&str>) -> Reply<ProposalView> {
    let denying = manager.run(async |unit| Ok(agents::deny(&unit, &manager.caller, id, notes, false).await?));
    show(manager, denying.await?).await
}

fn holds_permission(manager: &Manager, proposal: &Proposal) -> bool {
    manager.caller.authority.reach(proposal.matter.permission()) == Reach::All
}

fn may_read(manager: &Manager, proposal: &Proposal) -> bool {
    holds_permission(manager, proposal) || proposal.by.as_ref() == Some(&manager.caller.authority.principal)
}

async fn matching(
    manager: &Manager,
    filter: ProposalFilter,
    paging: Paging,
    is_shown: fn(&Manager, &Proposal) -> bool,
) -> Reply<Page<Arc<Approval>>> {
    let mut page = manager.reads().await?.proposals(filter, paging).await?.map(|row| row.state);
    page.items.retain(|approval| {
        filter.status.is_none_or(|wanted| wanted == approval.status_at(manager.now()))
            && approval.proposal.as_ref().is_some_and(|proposal| is_shown(manager, proposal))
    });
    Ok(page)
}
