//! Paperclip's names for our events. Every member reads these, so they hold no personal part and no secret's hash.

use procura_domain::{
    AgentEvent, AnyEvent, Approval, ApprovalEvent, BudgetEvent, CredentialEvent, ExpenseEvent, InviteEvent,
    MembershipEvent, PrincipalId, Section, SidebarEvent, Spender, TaskEvent, TenantEvent,
};
use procura_store::{Metadata, Recorded};
use serde_json::{Value, json};

use super::agent_view::pause_reason;
use super::approval_view::{ApprovalType, matter_of};
use super::grants::MembershipRole;
use super::join_requests::RequestType;
use super::sidebar;
use super::wire::{Wire, company_id, member_id};

/// The events that can be an action.
#[rustfmt::skip]
pub const EVENT_TYPES: &[&str] = &[
    "tenant.created", "tenant.configured", "tenant.section_configured",
    "invite.created", "invite.revoked", "invite.key_claimed",
    "approval.proposed", "approval.annotated", "approval.approved", "approval.denied", "approval.withdrawn",
    "member.added", "member.role_changed", "member.removed",
    "permission.overridden", "permission.scoped", "permission.restored",
    "agent.placed", "agent.suspended", "agent.resumed", "agent.revoked",
    "credential.issued", "credential.revoked",
    "budget.set", "budget.soft_threshold_crossed", "budget.hard_threshold_crossed", "cost.reported",
    "goal.created", "goal.updated", "goal.deleted", "project.created", "project.updated",
    "work.created", "work.edited", "work.assigned", "work.moved", "work.checked_out", "work.released",
    "work.force_released", "work.commented",
    "resource_membership.joined", "resource_membership.left",
];

pub struct Action {
    pub name: String,
    pub entity_type: &'static str,
    pub entity_id: String,
    pub details: Value,
}

/// `approval` is the event's own, where it is an approval's.
pub fn of(
    recorded: &Recorded,
    event: AnyEvent,
    metadata: &Metadata,
    approval: Option<&Approval>,
) -> Option<Action> {
    let (own_name, own_id) = (recorded.event_type.as_str(), Wire(&recorded.aggregate_id).to_string());
    let (company, agent) = (company_id(&recorded.tenant).to_string(), metadata.agent_id.as_ref().map(Wire));
    let (entity_type, entity_id, (name, details)) = match event {
        AnyEvent::Tenant(event) => ("company", company, (of_company(event)?, Value::Null)),
        AnyEvent::Invite(InviteEvent::KeyClaimed { .. }) => {
            ("agent", agent?.to_string(), ("agent_api_key.claimed", json!({ "inviteId": own_id })))
        }
        AnyEvent::Invite(_) => ("invite", own_id, (own_name, Value::Null)),
        AnyEvent::Approval(event) => match ApprovalType::of(matter_of(approval?)?) {
            Some(kind) => ("approval", own_id, (of_approval(&event)?, json!({ "type": kind }))),
            None => (
                "join_request",
                own_id,
                (of_join(&event), json!({ "requestType": RequestType::of(approval?) })),
            ),
        },
        AnyEvent::Membership(event) => (
            "company_membership",
            member_id(&recorded.aggregate_id.parse::<PrincipalId>().ok()?),
            of_member(event),
        ),
        AnyEvent::Seat(_) => (
            "agent",
            own_id,
            (if recorded.sequence == 1 { "agent.created" } else { "agent.updated" }, Value::Null),
        ),
        AnyEvent::Agent(event) => ("agent", own_id, of_agent(event)?),
        AnyEvent::Credential(event) => {
            let is_new = matches!(event, CredentialEvent::Issued { .. });
            let name = if is_new { "agent.key_created" } else { "agent.key_revoked" };
            ("agent", agent?.to_string(), (name, json!({ "keyId": own_id })))
        }
        AnyEvent::Budget(event) => match (agent, recorded.aggregate_id == Spender::Company.as_ref()) {
            (Some(_), _) => ("agent", own_id, of_budget(event, own_name, "agent.budget_updated")?),
            (None, true) => ("company", company, of_budget(event, own_name, "company.budget_updated")?),
            (None, false) => ("project", own_id, of_budget(event, own_name, "project.budget_updated")?),
        },
        AnyEvent::Expense(ExpenseEvent::Reported { expense }) => {
            ("cost_event", own_id, (own_name, json!({ "costCents": expense.cents })))
        }
        AnyEvent::Goal(_) => ("goal", own_id, (own_name, Value::Null)),
        AnyEvent::Project(_) => ("project", own_id, (own_name, Value::Null)),
        AnyEvent::Task(event) => ("issue", own_id, of_issue(event)),
        AnyEvent::Sidebar(SidebarEvent::Joined { resource } | SidebarEvent::Left { resource, .. }) => {
            let (entity_type, entity_id) = sidebar::describe(&resource);
            (entity_type, entity_id, (own_name, Value::Null))
        }
        _ => return None,
    };
    Some(Action { name: name.to_owned(), entity_type, entity_id, details })
}

fn of_company(event: TenantEvent) -> Option<&'static str> {
    match event {
        TenantEvent::Created { .. } => Some("company.created"),
        TenantEvent::SectionConfigured { section: Section::Team(team), .. } if team.archived => {
            Some("company.archived")
        }
        TenantEvent::SectionConfigured { section: Section::Team(_), .. } | TenantEvent::Configured { .. } => {
            Some("company.updated")
        }
        _ => None,
    }
}

fn of_approval(event: &ApprovalEvent) -> Option<&'static str> {
    match event {
        ApprovalEvent::Proposed { .. } => Some("approval.created"),
        ApprovalEvent::Approved { .. } => Some("approval.approved"),
        ApprovalEvent::Denied { .. } => Some("approval.rejected"),
        ApprovalEvent::Withdrawn => Some("approval.cancelled"),
        _ => None,
    }
}

fn of_join(event: &ApprovalEvent) -> &'static str {
    match event {
        ApprovalEvent::Proposed { .. } => "join.requested",
        ApprovalEvent::Annotated => "join.request_replayed",
        ApprovalEvent::Approved { .. } => "join.approved",
        _ => "join.rejected",
    }
}

fn of_member(event: MembershipEvent) -> (&'static str, Value) {
    let as_role = |role| json!({ "membershipRole": MembershipRole::from(role) });
    match event {
        MembershipEvent::Added { role, .. } => ("company_member.added", as_role(role)),
        MembershipEvent::RoleChanged { to, .. } => ("company_member.updated", as_role(to)),
        MembershipEvent::Removed => ("company_member.archived", Value::Null),
        _ => ("company_member.permissions_updated", Value::Null),
    }
}

fn of_agent(event: AgentEvent) -> Option<(&'static str, Value)> {
    match event {
        AgentEvent::Suspended { cause } => {
            Some(("agent.paused", json!({ "reason": pause_reason(Some(cause)) })))
        }
        AgentEvent::Resumed => Some(("agent.resumed", Value::Null)),
        AgentEvent::Revoked { .. } => Some(("agent.terminated", Value::Null)),
        _ => None,
    }
}

fn of_budget<'a>(event: BudgetEvent, own_name: &'a str, when_set: &'a str) -> Option<(&'a str, Value)> {
    let crossed = |spent: u64, budget: u64, priority: &str| {
        (own_name, json!({ "spentMonthlyCents": spent, "budgetMonthlyCents": budget, "priority": priority }))
    };
    match event {
        BudgetEvent::Set { monthly_cents, .. } => {
            Some((when_set, json!({ "budgetMonthlyCents": monthly_cents })))
        }
        BudgetEvent::Alerted { spent_cents, monthly_cents } => {
            Some(crossed(spent_cents, monthly_cents, "medium"))
        }
        BudgetEvent::Spent { spent_cents, monthly_cents } => {
            Some(crossed(spent_cents, monthly_cents, "high"))
        }
        _ => None,
    }
}

fn of_issue(event: TaskEvent) -> (&'static str, Value) {
    match event {
        TaskEvent::Created { number, .. } => ("issue.created", json!({ "issueNumber": number })),
        TaskEvent::Edited { .. } => ("issue.updated", Value::Null),
        TaskEvent::Assigned { assignee } => {
            let agent = assignee.as_ref().and_then(PrincipalId::agent).map(Wire);
            let user = assignee.as_ref().and_then(PrincipalId::user);
            ("issue.updated", json!({ "assigneeAgentId": agent, "assigneeUserId": user }))
        }
        TaskEvent::Moved { from, to, .. } => {
            ("issue.updated", json!({ "status": to, "previousStatus": from }))
        }
        TaskEvent::CheckedOut { agent_id, run, .. } => {
            ("issue.checked_out", json!({ "agentId": Wire(agent_id), "runId": run }))
        }
        TaskEvent::Released => ("issue.released", Value::Null),
        TaskEvent::ForceReleased { run } => {
            ("issue.admin_force_release", json!({ "prevCheckoutRunId": run, "prevExecutionRunId": run }))
        }
        TaskEvent::Commented { id, .. } => ("issue.comment_added", json!({ "commentId": Wire(id) })),
    }
}
