//! Reading and changing agents, and pausing, resuming and terminating them.

use axum::http::StatusCode;
use procura_commands::agents;
use procura_commands::people::members;
use procura_commands::team::budgets;
use procura_commands::team::org::{self, SeatChange};
use procura_domain::{
    Agent, AgentId, Effect, Exception, Permission, Personal, PrincipalId, Refusal, Spender, Suspension, Thing,
};
use procura_store::Unit;

use super::agent_view::{self, AgentView, CEO, url_key};
use super::hiring::{Abilities, AgentFields};
use super::member::Member;
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    use Permission::{AgentConfigure, AgentRevoke, ApprovalDecide, MemberManage, WorkRead};
    routes.located(locate::company, |routes| {
        routes.get(&at("/agents"), All(WorkRead), list);
        routes.get("/api/agents/me", All(WorkRead), me);
    });
    routes.located(locate::holder::<Agent>, |routes| {
        routes.get("/api/agents/{id}", All(WorkRead), show);
        routes.patch("/api/agents/{id}", All(AgentConfigure), update);
        routes.patch("/api/agents/{id}/permissions", All(MemberManage), set_permissions);
        routes.post("/api/agents/{id}/pause", Own(AgentRevoke), pause);
        routes.post("/api/agents/{id}/resume", All(ApprovalDecide), resume);
        routes.post("/api/agents/{id}/terminate", Own(AgentRevoke), terminate);
    });
}

/// The path's agent, by its id or its `urlKey`.
pub async fn named(member: &Member) -> Reply<AgentId> {
    if let Ok(id) = member.id(Thing::Agent) {
        return Ok(id);
    }
    let (wanted, mut found) = (
        url_key(member.text("id").unwrap_or_default()),
        agent_view::staff(member, &member.reads().await?).await?,
    );
    found.retain(|agent| agent.url_key == wanted);
    match (found.pop(), found.is_empty()) {
        (Some(agent), true) => Ok(agent.heading.id.id()),
        (Some(_), false) => Err(Refusal::conflict("several agents have this name; use the id").into()),
        (None, _) => Err(Refusal::NotFound(Thing::Agent).into()),
    }
}

/// The standing of the agent that is acted on is a conflict, where the caller's own would be a 403.
pub fn as_conflict(error: procura_store::Error) -> ApiError {
    let is_about_standing = matches!(error, procura_store::Error::Refused(Refusal::Denied(_)));
    let error = ApiError::from(error);
    let code = error.code;
    if is_about_standing { error.recoded(StatusCode::CONFLICT, code) } else { error }
}

async fn list(member: Member) -> Reply<Json<Vec<AgentView>>> {
    agent_view::staff(&member, &member.reads().await?).await.map(Json)
}

async fn me(member: Member) -> Reply<Json<AgentView>> {
    agent_view::view(&member, &member.agent().ok_or_else(locate::needs_an_agent)?).await.map(Json)
}

async fn show(member: Member) -> Reply<Json<AgentView>> {
    agent_view::view(&member, &named(&member).await?).await.map(Json)
}

async fn update(member: Member, Body(fields): Body<AgentFields>) -> Reply<Json<AgentView>> {
    if fields.permissions.is_some() || fields.status.is_some() {
        return Err(Refusal::unprocessable("use /permissions, /pause, /resume or /terminate for that").into());
    }
    let id = named(&member).await?;
    let change = SeatChange {
        reports_to: fields.reports_to.id(),
        is_ceo: fields.role.as_deref().map(|role| role == CEO),
        personal: Personal { notes: fields.notes(), ..Personal::named(fields.name.as_deref()) },
    };
    let updating = member.run(async |unit| {
        org::place(&unit, &member.caller, &id, &change).await?;
        if let Some(cents) = fields.budget_monthly_cents {
            member.caller.require_deliberate(&unit).await?;
            budgets::set(&unit, &member.caller, &Spender::Agent(id.clone()), cents).await?;
        }
        Ok(())
    });
    updating.await?;
    agent_view::view(&member, &id).await.map(Json)
}

/// `canAssignTasks: false` is a denial, which outranks every grant until it is set to true here.
async fn set_permissions(member: Member, Body(given): Body<Abilities>) -> Reply<Json<AgentView>> {
    member.require_deliberate().await?;
    let id = named(&member).await?;
    let (principal, rules) = (PrincipalId::from(&id), member.app.rules());
    let changes = [
        (Permission::AgentCreate, given.can_create_agents.map(|can| can.then_some(Effect::Allow))),
        (
            Permission::TaskAssign,
            given.can_assign_tasks.map(|can| Some(if can { Effect::Allow } else { Effect::Deny })),
        ),
    ];
    let setting = member.run(async |unit| {
        for (permission, change) in changes {
            let Some(effect) = change else { continue };
            let exception = effect.map(|effect| Exception { effect, expires_at: None });
            members::set_exception(&unit, rules, &member.caller, &principal, permission, exception.as_ref())
                .await?;
        }
        Ok(())
    });
    setting.await?;
    agent_view::view(&member, &id).await.map(Json)
}

async fn pause(member: Member) -> Reply<Json<AgentView>> {
    let id = named(&member).await?;
    let pausing = member.run(async |unit| {
        require_revocable(&member, &unit, &id).await?;
        agents::suspend(&unit, &id, Suspension::Requested, None).await.map_err(as_conflict)
    });
    pausing.await?;
    agent_view::view(&member, &id).await.map(Json)
}

async fn resume(member: Member) -> Reply<Json<AgentView>> {
    member.require_deliberate().await?;
    let id = named(&member).await?;
    let resuming = member.run(async |unit| {
        budgets::require_may_resume(&unit, &member.caller, &id).await?;
        let agent = agents::resume(&unit, &id).await.map_err(as_conflict)?;
        let pending = || Refusal::conflict("this agent is waiting for approval");
        Ok(agent.activation.as_ref().map(drop).ok_or_else(pending)?)
    });
    resuming.await?;
    agent_view::view(&member, &id).await.map(Json)
}

async fn terminate(member: Member) -> Reply<Json<AgentView>> {
    let id = named(&member).await?;
    let terminating = member.run(async |unit| {
        require_revocable(&member, &unit, &id).await?;
        Ok(agents::revoke(&unit, &id, None).await?)
    });
    terminating.await?;
    agent_view::view(&member, &id).await.map(Json)
}

async fn require_revocable(member: &Member, unit: &Unit, id: &AgentId) -> Reply<()> {
    let about = agents::chain(unit, id).await?.about();
    Ok(member.caller.authority.require_over(Permission::AgentRevoke, &about)?)
}
