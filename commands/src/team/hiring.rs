//! Agents that a team makes for itself. They start with no capability, and use API keys.

use std::sync::Arc;

use procura_domain::{
    Admission, Agent, AgentCommand, AgentId, AgentProtocol, Approval, Ask, AutoRevoke, Budget, BudgetCommand,
    Effect, Exception, Host, HostCommand, Matter, Membership, MembershipCommand, Mode, Notes, Permission,
    Personal, PrincipalId, Reach, Refusal, Role, Scopes, Seconds, Spender, Standing,
};
use procura_store::{Result, Unit};

use super::org::{self, SeatChange};
use super::{permit, proposals};
use crate::agents::{self, Applicant, Petition, hosts};
use crate::people::Caller;
use crate::{Rules, catalogue, new_id};

/// They last until they are terminated.
const LIFETIME: Seconds = Seconds::days(100 * 365);

#[derive(Clone, Debug, Default)]
pub struct Recruit {
    pub name: String,
    pub reports_to: Option<AgentId>,
    pub is_ceo: bool,
    pub monthly_cents: u64,
    pub notes: Notes,
}

pub async fn create(unit: &Unit, caller: &Caller, recruit: &Recruit) -> Result<Arc<Agent>> {
    if permit(unit, caller, Permission::AgentCreate, Reach::All).await?.hires_need_approval {
        return Err(
            Refusal::conflict("in this company a new agent needs approval; propose it as a hire").into()
        );
    }
    let id = new_id();
    enter(unit, &id, recruit).await?;
    activate(unit, caller, &id).await
}

/// The agent exists from now on, but is pending until a person approves.
pub async fn propose(unit: &Unit, caller: &Caller, recruit: &Recruit, notes: Notes) -> Result<Arc<Approval>> {
    permit(unit, caller, Permission::TaskWrite, Reach::Own).await?;
    let agent_id = new_id();
    enter(unit, &agent_id, recruit).await?;
    let personal = Personal { notes, ..Personal::default() };
    proposals::open(unit, new_id(), Matter::Hire { agent_id }, Some(&caller.authority.principal), personal)
        .await
}

/// Asks for capabilities on an agent's behalf. A person then decides as for any other request.
pub async fn equip(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    id: &AgentId,
    asks: &[Ask],
) -> Result<Arc<Approval>> {
    permit(unit, caller, Permission::AgentConfigure, Reach::All).await?;
    let chain = agents::chain(unit, id).await?;
    Refusal::unless(
        chain.agent.protocol() == AgentProtocol::Paperclip,
        "this agent asks through its own protocol",
    )?;
    agents::standing(unit, &chain).await?.require_active()?;
    let petition = Petition { asks: asks.to_vec(), force_approval: true, ..Petition::default() };
    Ok(Arc::new(agents::request_capabilities(unit, rules, chain, &petition).await?.awaited()?.clone()))
}

pub(super) async fn enter(unit: &Unit, id: &AgentId, recruit: &Recruit) -> Result<()> {
    let name = org::free_name(unit, id, &recruit.name).await?;
    let mut lifetimes = catalogue::tenant(unit).await?.settings.lifetimes.lasting(LIFETIME, LIFETIME);
    lifetimes.pending_seconds = proposals::PATIENCE;
    let applicant = Applicant {
        id: id.clone(),
        host_id: hosts::register_keyless(unit, Some(&name), proposals::PATIENCE).await?,
        personal: Personal::named(Some(&name)),
        mode: Mode::Autonomous,
        key: None,
        admission: Admission::new(AgentProtocol::Paperclip, lifetimes, Scopes::default()),
        petition: Petition::default(),
    };
    agents::enter(unit, applicant).await?;
    let personal = Personal { notes: recruit.notes.clone(), ..Personal::named(Some(&name)) };
    let place =
        SeatChange { reports_to: Some(recruit.reports_to.clone()), is_ceo: Some(recruit.is_ceo), personal };
    org::seat(unit, id, &place).await?;
    let spender = Spender::Agent(id.clone());
    let budget = BudgetCommand::Set {
        spender: spender.clone(),
        monthly_cents: recruit.monthly_cents,
        now: unit.now(),
    };
    unit.execute::<Budget>(&spender, budget).await.map(drop)
}

/// It is a member from the start, and may assign tasks if `by` may do so without limit.
pub(super) async fn activate(unit: &Unit, by: &Caller, id: &AgentId) -> Result<Arc<Agent>> {
    let (chain, principal) = (agents::chain(unit, id).await?, PrincipalId::from(id));
    if agents::standing(unit, &chain).await? != Standing::Pending {
        return Err(Refusal::conflict("this agent is no longer waiting to be hired").into());
    }
    unit.execute::<Host>(&chain.host.id, HostCommand::Activate { vetted: false }).await?;
    agents::update(unit, id, AgentCommand::Activate(chain.activation(unit.now()))).await?;
    agents::tighten_policy(unit, id, &AutoRevoke::default()).await?;
    let join = MembershipCommand::SetRole { principal: principal.clone(), role: Role::Agent };
    unit.execute::<Membership>(&principal, join).await?;
    let is_unscoped = unit.state::<Membership>(&by.authority.principal).await?.assign_scope.is_none();
    if is_unscoped && by.authority.reach(Permission::TaskAssign) == Reach::All {
        let exception = Exception { effect: Effect::Allow, expires_at: None };
        let allow = MembershipCommand::SetException { permission: Permission::TaskAssign, exception };
        unit.execute::<Membership>(&principal, allow).await?;
    }
    unit.state::<Agent>(id).await
}
