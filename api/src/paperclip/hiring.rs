//! New agents: made directly, or proposed as hires.

use std::sync::Arc;

use procura_commands::people::members;
use procura_commands::team::hiring::{self, Recruit};
use procura_domain::{AgentId, Approval, Entity, Notes, Permission, Powers, Refusal, Thing};
use serde::{Deserialize, Serialize};

use super::agent_view::{self, ADAPTER_CONFIG, ADAPTER_TYPE, AgentView, CEO, ICON, METADATA, RUNTIME_CONFIG};
use super::approval_view::{self, ApprovalView};
use super::member::Member;
use super::wire::{Created, Given, Object, Wire, created};
use super::{at, locate};
use crate::web::Access::{All, Own};
use crate::web::{ApiError, Body, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.post(&at("/agents"), All(Permission::AgentCreate), create);
        routes.post(&at("/agent-hires"), Own(Permission::TaskWrite), hire);
    });
}

/// Of a new agent, or of a change to one.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AgentFields {
    pub name: Option<String>,
    pub role: Option<String>,
    pub reports_to: Given<Wire<AgentId>>,
    pub budget_monthly_cents: Option<u64>,
    pub permissions: Option<Abilities>,
    pub status: Option<String>,
    title: Given<String>,
    icon: Given<String>,
    capabilities: Given<String>,
    adapter_type: Option<String>,
    adapter_config: Option<Object>,
    runtime_config: Option<Object>,
    metadata: Given<Object>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Abilities {
    pub can_create_agents: Option<bool>,
    pub can_assign_tasks: Option<bool>,
}

#[derive(Serialize)]
struct Hire {
    agent: AgentView,
    /// Null where the caller could make the agent at once.
    approval: Option<ApprovalView>,
}

impl AgentFields {
    pub fn notes(&self) -> Notes {
        Notes::default()
            .with_some(Notes::ROLE, self.role.clone())
            .with_some(Notes::TITLE, self.title.0.clone())
            .with_some(Notes::DESCRIPTION, self.capabilities.0.clone())
            .with_some(ICON, self.icon.0.clone())
            .with_some(ADAPTER_TYPE, self.adapter_type.clone())
            .with_some(ADAPTER_CONFIG, self.adapter_config.clone())
            .with_some(RUNTIME_CONFIG, self.runtime_config.clone())
            .with_some(METADATA, self.metadata.0.clone())
    }

    fn parse(draft: &Object) -> Reply<Self> {
        serde_path_to_error::deserialize(serde_json::Value::Object(draft.clone())).map_err(|problem| {
            ApiError::invalid(format!("the agent is not valid: {:.400}", problem.to_string()))
        })
    }

    fn recruit(&self) -> Result<Recruit, Refusal> {
        Ok(Recruit {
            name: self.name.clone().ok_or_else(|| Refusal::invalid("an agent needs a name"))?,
            reports_to: self.reports_to.id().flatten(),
            is_ceo: self.role.as_deref() == Some(CEO),
            monthly_cents: self.budget_monthly_cents.unwrap_or(0),
            notes: self.notes(),
        })
    }

    fn can_create_agents(&self) -> bool {
        self.permissions.is_some_and(|given| given.can_create_agents == Some(true))
    }
}

async fn create(member: Member, Body(fields): Body<AgentFields>) -> Reply<Created<AgentView>> {
    let id = make(&member, &fields).await?;
    agent_view::view(&member, &id).await.map(created)
}

async fn hire(member: Member, Body(draft): Body<Object>) -> Reply<Created<Hire>> {
    let (id, approval) =
        if member.holds(Permission::AgentCreate) && !member.company.sections.team.hires_need_approval {
            (make(&member, &AgentFields::parse(&draft)?).await?, None)
        } else {
            let proposal = propose(&member, &draft, Notes::default()).await?;
            let id = proposal.about().agent_id.ok_or(Refusal::NotFound(Thing::Agent))?;
            (id, Some(approval_view::view(&member, proposal).await?))
        };
    Ok(created(Hire { agent: agent_view::view(&member, &id).await?, approval }))
}

/// `draft` is the agent, and the approval's payload.
pub async fn propose(member: &Member, draft: &Object, notes: Notes) -> Reply<Arc<Approval>> {
    let fields = AgentFields::parse(draft)?;
    if fields.can_create_agents() {
        return Err(Refusal::unprocessable("a hire gets its permissions once it has been approved").into());
    }
    let (recruit, notes) = (fields.recruit()?, notes.with(Notes::PAYLOAD, draft.clone()));
    member.run(async |unit| Ok(hiring::propose(&unit, &member.caller, &recruit, notes.clone()).await?)).await
}

async fn make(member: &Member, fields: &AgentFields) -> Reply<AgentId> {
    let (recruit, caller) = (fields.recruit()?, &member.caller);
    let making = member.run(async |unit| {
        let id = hiring::create(&unit, caller, &recruit).await?.id().clone();
        if fields.can_create_agents() {
            caller.require_deliberate(&unit).await?;
            let powers = Powers { permissions: [Permission::AgentCreate].into(), assign_scope: None };
            members::set_powers(&unit, member.app.rules(), caller, &(&id).into(), &powers, &[]).await?;
        }
        Ok(id)
    });
    making.await
}
