//! An admin finds a request by its code, and approves it with a role or rejects it.

use procura_commands::agents::{self, Presence, UserCode, Verdict};
use procura_commands::require;
use procura_domain::{
    AgentProtocol, Approval, ApprovalId, ApprovalRequest, Chain, Name, Refusal, Tenant, Thing,
};
use serde::Deserialize;
use serde_json::Value;

use super::lookup;
use super::replies::{Registration, unprocessable};
use crate::management::approvals;
use crate::web::{Body, Context, Json, Manager, Query, Reply, offering};

/// Longer than any way of typing a user code, and shorter than a link's code.
const LONGEST_TYPED_CODE: usize = 20;

/// A role's number, as a number or as text, or its name.
#[derive(Deserialize)]
pub struct RoleId(Value);

impl RoleId {
    pub fn resolve(given: Option<&Self>, tenant: &Tenant) -> Reply<Name> {
        let Self(given) = given.ok_or_else(|| unprocessable("role_id is required"))?;
        let text = given.as_str().map_or_else(|| given.to_string(), str::to_owned);
        let by_number = tenant.agent_roles.iter().find(|(_, role)| role.id.to_string() == text);
        let found = by_number.or_else(|| tenant.agent_roles.iter().find(|(name, _)| name.as_str() == text));
        Ok(found.ok_or_else(|| unprocessable(format!("there is no agent role {text:.64}")))?.0.clone())
    }
}

#[derive(Deserialize)]
pub struct Code {
    code: String,
}

#[derive(Deserialize)]
pub struct Approving {
    role_id: Option<RoleId>,
}

#[derive(Deserialize)]
pub struct Rejecting {
    #[serde(alias = "rejection_reason")]
    reason: Option<String>,
}

/// The code in an `authorization_url`. It says nothing to its holder, and ends with the request.
pub fn link_code(context: &Context, approval: &ApprovalRequest) -> Reply<String> {
    context.app.seal(&purpose(context), &approval.id, approval.expires_at)
}

/// The undecided request that a link's code or a user code stands for.
pub async fn approval_by_code(manager: &Manager, code: &str) -> Reply<ApprovalId> {
    if code.len() <= LONGEST_TYPED_CODE {
        return approvals::by_code(manager, code).await;
    }
    let id = manager.app.unseal(&purpose(manager), code).ok_or(Refusal::NotFound(Thing::Approval))?;
    let approval =
        manager.run(async |unit| Ok(require::<Approval>(&unit, &id, Thing::Approval).await?)).await?;
    approval.require_open(manager.now()).map_err(|_| Refusal::NotFound(Thing::Approval))?;
    Ok(id)
}

pub async fn resolve(manager: Manager, Query(Code { code }): Query<Code>) -> Reply<Json<Registration>> {
    let unknown = || Refusal::NotFound(Thing::Approval);
    if code.len() <= LONGEST_TYPED_CODE {
        UserCode::typed(&code).ok_or_else(unknown)?;
    }
    let id = approval_by_code(&manager, &code).await?;
    let reading = manager.run(async |unit| {
        offering(&unit, AgentProtocol::Aid).await?;
        let approval = unit.state::<Approval>(&id).await?;
        approval.require_open(unit.now()).map_err(|_| unknown())?;
        let chain = agents::chain(&unit, &approval.request.agent_id).await?;
        Ok((lookup::is_address_in_use(&unit, chain.agent.aid().ok_or_else(unknown)?).await?, chain))
    });
    let (is_in_use, chain) = reading.await?;
    let mut reply = Registration::of(&manager, &chain).await?;
    reply.data.attributes.address_in_use = Some(is_in_use);
    Ok(reply)
}

pub async fn approve(manager: Manager, Body(body): Body<Approving>) -> Reply<Json<Registration>> {
    let approving = manager.run(async |unit| {
        let chain = lookup::named(&unit, &manager).await?;
        let role = RoleId::resolve(body.role_id.as_ref(), &chain.tenant)?;
        if chain.agent.role.as_ref().is_some_and(|given| *given != role) {
            return Err(unprocessable("this agent was registered with another role"));
        }
        let (verdict, rules) = (Verdict { role: Some(role), ..Verdict::default() }, manager.app.rules());
        agents::approve(&unit, rules, &manager.caller, awaited(&chain)?, &verdict, &Presence::None).await?;
        Ok(agents::chain(&unit, chain.agent.id()).await?)
    });
    Registration::of(&manager, &approving.await?).await
}

pub async fn reject(manager: Manager, Body(body): Body<Rejecting>) -> Reply<Json<Registration>> {
    let rejecting = manager.run(async |unit| {
        let chain = lookup::named(&unit, &manager).await?;
        agents::deny(&unit, &manager.caller, awaited(&chain)?, body.reason.as_deref(), false).await?;
        Ok(agents::chain(&unit, chain.agent.id()).await?)
    });
    Registration::of(&manager, &rejecting.await?).await
}

fn awaited(chain: &Chain) -> Result<&ApprovalId, Refusal> {
    chain.agent.awaiting.as_ref().ok_or(Refusal::ApprovalClosed)
}

fn purpose(context: &Context) -> String {
    format!("aid request {}", context.tenant)
}
