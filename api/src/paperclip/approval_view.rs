//! An approval as Paperclip shows it.

use std::sync::Arc;

use procura_domain::{
    Approval, ApprovalId, ApprovalStatus, DateTime, Matter, Notes, PrincipalId, Thing, UserId,
};
use procura_projections::{ProposalFilter, Reads};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::member::Member;
use super::records::{self, NEWEST, note};
use super::wire::{Object, Wire, company_id};
use crate::web::Reply;

pub const DECISIONS: &[&str] = &["approval.approved", "approval.denied", "approval.withdrawn"];
pub const ISSUE_IDS: &str = "issue_ids";
pub const REQUESTED_BY: &str = "requested_by_agent_id";

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ApprovalType {
    HireAgent,
    ApproveCeoStrategy,
    BudgetOverrideRequired,
    RequestBoardApproval,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Pending,
    Approved,
    Rejected,
    /// Also one that nobody decided in time.
    Cancelled,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ApprovalView {
    id: Wire<ApprovalId>,
    company_id: Uuid,
    r#type: ApprovalType,
    status: Status,
    payload: Object,
    issue_ids: Value,
    requested_by_agent_id: Option<String>,
    requested_by_user_id: Option<UserId>,
    decision_note: Option<String>,
    decided_by_user_id: Option<String>,
    decided_at: Option<DateTime>,
    created_at: DateTime,
}

impl ApprovalType {
    /// None for a request to join.
    pub fn of(matter: &Matter) -> Option<Self> {
        match matter {
            Matter::Hire { .. } => Some(Self::HireAgent),
            Matter::Strategy => Some(Self::ApproveCeoStrategy),
            Matter::BudgetOverride { .. } => Some(Self::BudgetOverrideRequired),
            Matter::Question => Some(Self::RequestBoardApproval),
            _ => None,
        }
    }
}

impl Status {
    pub fn of(approval: &Approval, now: DateTime) -> Self {
        match approval.status_at(now) {
            ApprovalStatus::Pending => Self::Pending,
            ApprovalStatus::Approved => Self::Approved,
            ApprovalStatus::Denied => Self::Rejected,
            ApprovalStatus::Expired | ApprovalStatus::Withdrawn => Self::Cancelled,
        }
    }
}

pub fn matter_of(approval: &Approval) -> Option<&Matter> {
    approval.proposal.as_ref().map(|proposal| &proposal.matter)
}

/// Newest first.
pub async fn listed(reads: &Reads, status: Option<Status>) -> Reply<Vec<Arc<Approval>>> {
    let pending = (status == Some(Status::Pending)).then_some(ApprovalStatus::Pending);
    let rows =
        reads.proposals(ProposalFilter { status: pending, about_joining: Some(false) }, NEWEST).await?.items;
    let all = rows.into_iter().map(|row| row.state);
    Ok(all
        .filter(|approval| status.is_none_or(|wanted| wanted == Status::of(approval, reads.now().time)))
        .collect())
}

pub async fn view(member: &Member, approval: Arc<Approval>) -> Reply<ApprovalView> {
    records::only(views(member, &[approval]).await?, Thing::Approval)
}

pub async fn views(member: &Member, approvals: &[Arc<Approval>]) -> Reply<Vec<ApprovalView>> {
    let ids: Vec<_> = approvals.iter().map(|approval| approval.request.id.to_string()).collect();
    let texts = records::texts::<Approval>(member, &ids).await?;
    let decided = records::times::<Approval>(member, ids, DECISIONS).await?;
    let view = |approval: &Arc<Approval>| {
        let proposal = approval.proposal.as_ref()?;
        let (said, by) = (texts.of(&proposal.id), proposal.by.as_ref());
        let mut payload =
            said.notes.get(Notes::PAYLOAD).and_then(Value::as_object).cloned().unwrap_or_default();
        if let Matter::Hire { agent_id } = &proposal.matter {
            payload.insert("agentId".to_owned(), json!(Wire(agent_id)));
            if !member.sees_settings_of(agent_id) {
                payload.retain(|field, _| !["adapterConfig", "runtimeConfig"].contains(&field.as_str()));
            }
        }
        let asker = by.and_then(PrincipalId::agent).map(|agent| Wire(agent).to_string());
        Some(ApprovalView {
            id: Wire(proposal.id.clone()),
            company_id: company_id(&member.tenant),
            r#type: ApprovalType::of(&proposal.matter)?,
            status: Status::of(approval, member.now()),
            payload,
            issue_ids: said.notes.get(ISSUE_IDS).cloned().unwrap_or_else(|| json!([])),
            requested_by_agent_id: asker.or_else(|| note(&said.notes, REQUESTED_BY)),
            requested_by_user_id: by.and_then(PrincipalId::user),
            decision_note: said.reason,
            decided_by_user_id: approval.decided_by.as_ref().map(|actor| actor.id.clone()),
            decided_at: decided.get(proposal.id.as_str()).copied(),
            created_at: proposal.at,
        })
    };
    Ok(approvals.iter().filter_map(view).collect())
}
