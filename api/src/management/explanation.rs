//! Why one recorded use was allowed or denied.

use procura_domain::{
    Actor, AgentId, AgentStatus, AnyEvent, ApprovalId, DateTime, Denial, Limit, MeterEvent, Permission,
    Refusal, Thing, Violation,
};
use procura_projections::{HeldCapability, Moment};
use procura_store::PersonalParts;
use serde::Serialize;
use utoipa::ToSchema;

use super::audit::{EventView, may_read_agent};
use crate::web::Access::Own;
use crate::web::{ApiError, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/audit/events/{position}/explanation"), Own(Permission::AuditRead), explain))
        .summary("Why a use was allowed or denied")
        .reply::<Explanation>();
}

#[derive(Serialize, ToSchema)]
pub struct Explanation {
    pub event: EventView,
    pub allowed: bool,
    /// All of the below, in a sentence or two.
    pub summary: String,
    pub denial: Option<Denial>,
    /// Empty once the call's arguments have been erased.
    #[schema(value_type = Vec<Object>)]
    pub violations: Vec<Violation>,
    /// The agent's status just before the use.
    pub agent_status: AgentStatus,
    /// The grant that the decision relied on, with the terms then in force.
    pub grant: Option<HeldCapability>,
    /// Null where a policy granted it.
    pub approval: Option<Consent>,
}

#[derive(Serialize, ToSchema)]
pub struct Consent {
    pub id: ApprovalId,
    /// With their role, and how they authenticated.
    pub approved_by: Actor,
    pub approver_name: Option<String>,
    pub approved_at: DateTime,
}

pub async fn explain(manager: Manager) -> Reply<Json<Explanation>> {
    let (reads, position) = (manager.reads().await?, manager.parameter::<i64>("position", Thing::Event)?);
    let found = reads.store().events_at(&manager.tenant, &[position], PersonalParts::Included).await?.pop();
    let recorded = found.ok_or(Refusal::NotFound(Thing::Event))?;
    let agent_id = recorded.metadata()?.agent_id;
    if !may_read_agent(&manager, &reads, agent_id.as_ref()).await? {
        return Err(Refusal::MissingPermission(Permission::AuditRead).into());
    }
    let (capability, grant_id, denial) = match recorded.event(reads.store().upcasters())? {
        AnyEvent::Meter(MeterEvent::Allowed { capability, grant_id, .. }) => {
            (capability, Some(grant_id), None)
        }
        AnyEvent::Meter(MeterEvent::Denied { capability, grant_id, reason, .. }) => {
            (capability, grant_id, Some(reason))
        }
        _ => {
            return Err(ApiError::invalid(format!(
                "this event is {}; only uses are explained",
                recorded.event_type
            )));
        }
    };

    let before = Moment { position: position - 1, time: recorded.time };
    let agent = reads
        .agent_at(&recorded.aggregate_id.parse::<AgentId>()?, before)
        .await?
        .ok_or(Refusal::NotFound(Thing::Agent))?;
    let relied_on = agent
        .chain
        .usable_grant(&capability, before.time)
        .filter(|(grant, _)| Some(&grant.id) == grant_id.as_ref());
    let grant = relied_on.map(|(grant, offer)| HeldCapability::of(grant, offer));
    let names =
        manager.user_profiles(grant.iter().map(|grant| grant.granted_by.id.clone()).collect()).await?;
    let approval = grant.as_ref().and_then(|grant| {
        let (id, approved_by) = (grant.approval_id.clone()?, grant.granted_by.clone());
        Some(Consent {
            id,
            approver_name: names.of(&approved_by.id).name,
            approved_by,
            approved_at: grant.granted_at,
        })
    });
    let event = EventView::of(recorded, reads.store())?;
    let arguments = event.personal.as_ref().map(|personal| personal.arguments.clone().unwrap_or_default());
    let violations =
        grant.as_ref().zip(arguments).filter(|_| matches!(denial, Some(Denial::ConstraintViolated { .. })));
    Ok(Json(Explanation {
        allowed: denial.is_none(),
        summary: summary(denial.as_ref(), grant.as_ref(), approval.as_ref()),
        violations: violations
            .map(|(grant, arguments)| grant.constraints.violations(&arguments))
            .unwrap_or_default(),
        agent_status: agent.standing.status(),
        event,
        denial,
        grant,
        approval,
    }))
}

fn summary(denial: Option<&Denial>, grant: Option<&HeldCapability>, consent: Option<&Consent>) -> String {
    let verdict = denial.map_or("Allowed.".to_owned(), |reason| format!("Denied: {reason}."));
    let Some(grant) = grant else { return verdict };
    let source = consent.map_or("by policy, without a person's approval,".to_owned(), |consent| {
        let Actor { id, auth, .. } = &consent.approved_by;
        format!("by {} (authenticated: {auth})", consent.approver_name.as_ref().unwrap_or(id))
    });
    let rules = grant.constraints.rules().map(|(field, rule)| format!("{field} {rule}"));
    let limits = Limit::ALL.iter().filter_map(|limit| grant.limits.describe(*limit));
    let terms = rules.chain(limits).reduce(|all, next| format!("{all}; {next}")).unwrap_or("none".to_owned());
    format!(
        "{verdict} {} was granted {source} at {}. Terms: {terms}.",
        grant.name,
        grant.granted_at.format("%Y-%m-%d %H:%M:%S UTC")
    )
}
