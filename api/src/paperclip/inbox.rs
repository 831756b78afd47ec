//! What waits for the caller: their issues, and the requests that they can decide.

use procura_domain::{Permission, TaskStatus};
use procura_projections::{Paging, Reads, TaskFilter};
use serde::Serialize;

use super::approval_view::{self, ApprovalView, Status, matter_of};
use super::issue_view::{self, IssueView};
use super::join_requests::{self, JoinRequestView, JoinStatus};
use super::member::Member;
use super::wire::company_id;
use super::{at, locate};
use crate::web::Access::All;
use crate::web::{Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.get(&at("/inbox"), All(Permission::MemberRead), of_person);
        routes.get("/api/agents/me/inbox-lite", All(Permission::WorkRead), of_agent);
    });
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Inbox {
    issues: Vec<IssueView>,
    join_requests: Vec<Alert>,
    approvals: Vec<ApprovalView>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Alert {
    #[serde(flatten)]
    request: JoinRequestView,
    approve_path: String,
    reject_path: String,
}

async fn of_person(member: Member) -> Reply<Json<Inbox>> {
    member.caller.person()?;
    let (reads, mut requests) = (member.reads().await?, Vec::new());
    if member.holds(Permission::JoinDecide) {
        requests = join_requests::listed(&member, &reads, Some(JoinStatus::PendingApproval)).await?;
    }
    let mut pending = approval_view::listed(&reads, Some(Status::Pending)).await?;
    pending.retain(|approval| matter_of(approval).is_some_and(|matter| member.holds(matter.permission())));
    let (issues, approvals) =
        (own_issues(&member, &reads).await?, approval_view::views(&member, &pending).await?);
    let alert = |request: JoinRequestView| {
        let path = format!("/api/companies/{}/join-requests/{}", company_id(&member.tenant), request.id);
        Alert { request, approve_path: format!("{path}/approve"), reject_path: format!("{path}/reject") }
    };
    Ok(Json(Inbox { issues, join_requests: requests.into_iter().map(alert).collect(), approvals }))
}

async fn of_agent(member: Member) -> Reply<Json<Vec<IssueView>>> {
    own_issues(&member, &member.reads().await?).await.map(Json)
}

async fn own_issues(member: &Member, reads: &Reads) -> Reply<Vec<IssueView>> {
    let statuses = TaskStatus::ALL.iter().copied().filter(|status| !status.is_final()).collect();
    let assignee = Some(member.caller.authority.principal.clone());
    let filter = TaskFilter { statuses, assignee, ..TaskFilter::default() };
    issue_view::views(member, &reads.tasks(&filter, Paging::latest(Paging::MAX_LIMIT)).await?.items).await
}
