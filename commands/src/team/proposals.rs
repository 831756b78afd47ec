//! Approvals that ask for no capability. They are decided by [`agents::approve`] and [`agents::deny`].

use std::sync::Arc;

use procura_domain::{
    Agent, AgentCommand, Approval, ApprovalCommand, ApprovalId, Company, CompanyCommand, JoinMode, Joiners,
    Matter, Notes, Permission, Personal, PrincipalId, Proposal, Reach, Refusal, Seconds, Spender, Thing,
};
use procura_store::{Result, Unit};

use super::{budgets, hiring, invites, joining, open_team, permit};
use crate::people::Caller;
use crate::{Rules, agents, new_id, require};

pub(super) const PATIENCE: Seconds = Seconds::days(30);
const MAX_WAITING: u32 = 20;

/// For a strategy, a budget override or a question.
pub async fn propose(unit: &Unit, caller: &Caller, matter: Matter, notes: Notes) -> Result<Arc<Approval>> {
    permit(unit, caller, Permission::TaskWrite, Reach::Own).await?;
    match &matter {
        Matter::Strategy | Matter::Question => {}
        Matter::BudgetOverride { spender, monthly_cents } => {
            budgets::require_spender(unit, spender).await?;
            let fits = monthly_cents.is_none_or(|cents| cents <= procura_domain::MAX_CENTS);
            Refusal::unless(fits, "a budget is at most 10^12 cents")?;
        }
        _ => return Err(Refusal::invalid("hires and requests to join are made in their own ways").into()),
    }
    open(unit, new_id(), matter, Some(&caller.authority.principal), Personal { notes, ..Personal::default() })
        .await
}

/// By its maker, or by anyone who could decide it.
pub async fn withdraw(unit: &Unit, caller: &Caller, id: &ApprovalId) -> Result<Arc<Approval>> {
    let approval = require::<Approval>(unit, id, Thing::Approval).await?;
    let proposal = approval.proposal.as_ref().ok_or(Refusal::NotFound(Thing::Approval))?;
    if proposal.by.as_ref() != Some(&caller.authority.principal) {
        agents::require_decider(unit, caller, &approval, Permission::ApprovalDecide).await?;
    }
    approval.require_open(unit.now())?;
    abandon(unit, proposal).await?;
    unit.execute::<Approval>(id, ApprovalCommand::Withdraw).await
}

pub(super) async fn open(
    unit: &Unit,
    id: ApprovalId,
    matter: Matter,
    by: Option<&PrincipalId>,
    personal: Personal,
) -> Result<Arc<Approval>> {
    if let Some(member) = by
        && unit.owners::<ApprovalId>(&Proposal::waiting_by(member), MAX_WAITING).await?.len()
            == MAX_WAITING as usize
    {
        return Err(Refusal::conflict("20 of your proposals are waiting for a decision").into());
    }
    let (at, by) = (unit.now(), by.cloned());
    let proposal = Proposal { id: id.clone(), matter, by, at, expires_at: PATIENCE.after(at) };
    unit.execute_with::<Approval>(&id, ApprovalCommand::Propose(proposal), personal).await
}

/// The decision and all that follows from it commit together.
pub(crate) async fn carry_out(
    unit: &Unit,
    rules: &Rules,
    approver: &Caller,
    proposal: &Proposal,
    note: Option<&str>,
) -> Result<Arc<Approval>> {
    let team = open_team(unit).await?;
    match proposal.matter {
        Matter::PersonJoins { .. } => invites::require_link_mode(&team, Joiners::Human)?,
        Matter::AgentJoins { .. } => invites::require_link_mode(&team, Joiners::Agent)?,
        Matter::Application { .. } => team.require_mode(JoinMode::Application)?,
        _ => {}
    }
    let approve = ApprovalCommand::Approve { capabilities: Vec::new(), by: unit.actor(), now: unit.now() };
    let approved = unit.execute_with::<Approval>(&proposal.id, approve, Personal::because(note)).await?;
    match &proposal.matter {
        Matter::PersonJoins { invite_id, user_id } => {
            joining::admit_person(unit, rules, approver, user_id, Some(invite_id)).await?;
        }
        Matter::Application { user_id } => {
            joining::admit_person(unit, rules, approver, user_id, None).await?
        }
        Matter::AgentJoins { invite_id, agent_id } => {
            joining::admit_agent(unit, rules, approver, &proposal.id, invite_id, agent_id).await?;
        }
        Matter::Hire { agent_id } => drop(hiring::activate(unit, approver, agent_id).await?),
        Matter::Strategy => {
            drop(unit.execute::<Company>(unit.tenant(), CompanyCommand::AdoptStrategy).await?)
        }
        Matter::BudgetOverride { spender, monthly_cents: Some(cents) } => {
            budgets::set(unit, approver, spender, *cents).await?;
        }
        Matter::BudgetOverride { spender: Spender::Agent(id), monthly_cents: None } => {
            budgets::excuse(unit, id).await?
        }
        Matter::BudgetOverride { .. } | Matter::Question => {}
    }
    Ok(approved)
}

/// Ends what only waited for the proposal.
pub(crate) async fn abandon(unit: &Unit, proposal: &Proposal) -> Result<()> {
    if let Matter::Hire { agent_id } = &proposal.matter
        && !unit.state::<Agent>(agent_id).await?.status.is_final()
    {
        agents::update(unit, agent_id, AgentCommand::Reject).await?;
    }
    Ok(())
}
