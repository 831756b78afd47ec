//! A proposal, with all that its decider should know.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use procura_commands::catalogue;
use procura_domain::{
    Actor, AgentId, Approval, ApprovalId, ApprovalStatus, Budget, DateTime, Email, Invite, Invitee, Matter,
    Notes, Permission, Powers, PrincipalId, Proposal, Role, Seat, Spender, User, UserId,
};
use procura_store::Unit;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::names::Names;
use crate::web::{Manager, Reply};

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ProposalKind {
    PersonJoins,
    AgentJoins,
    Application,
    Hire,
    Strategy,
    BudgetOverride,
    Question,
}

/// Names and text are the asker's own words, and must be shown as untrusted.
#[derive(Serialize, ToSchema)]
pub struct ProposalView {
    pub id: ApprovalId,
    pub kind: ProposalKind,
    pub status: ApprovalStatus,
    /// Who would join.
    pub user_id: Option<UserId>,
    /// The agent that would join or be hired.
    pub agent_id: Option<AgentId>,
    /// Of that user or agent, or of the agent whose budget would change.
    pub name: Option<String>,
    pub email: Option<Email>,
    /// False if they only typed that address.
    pub email_proved: Option<bool>,
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    /// What approving would make them, and give them besides.
    pub role: Option<Role>,
    pub permissions: BTreeSet<Permission>,
    /// An agent's job, such as `engineer`.
    pub job: Option<String>,
    /// What an applicant wrote, or how an agent describes itself.
    pub message: Option<String>,
    /// What else an agent says of itself, or what is proposed.
    #[schema(value_type = Option<Object>)]
    pub metadata: Option<Value>,
    /// For a budget override: `company`, or the id of a project or an agent.
    pub spender: Option<String>,
    /// The budget that an override sets, or that a hire starts with. 0 is no limit.
    pub monthly_cents: Option<u64>,
    /// Where a hire would sit.
    pub is_ceo: bool,
    pub reports_to: Option<AgentId>,
    pub reports_to_name: Option<String>,
    pub proposed_by: Option<PrincipalId>,
    pub proposed_by_name: Option<String>,
    pub reviewer_notes: Option<String>,
    pub decided_by: Option<Actor>,
    pub created_at: DateTime,
    pub expires_at: DateTime,
}

/// What a matter says, in the terms of the view.
#[derive(Default)]
struct Particulars {
    agent_id: Option<AgentId>,
    email_proved: Option<bool>,
    role: Option<Role>,
    powers: Powers,
    seat: Arc<Seat>,
    spender: Option<Spender>,
    monthly_cents: Option<u64>,
}

async fn particulars(unit: &Unit, matter: &Matter) -> Reply<(ProposalKind, Particulars)> {
    let mut found = Particulars::default();
    if let Some(user) = matter.joining_user() {
        found.email_proved = Some(!unit.instance().state::<User>(user).await?.has_unproved_address);
    }
    let kind = match matter {
        Matter::PersonJoins { invite_id, .. } => {
            let invite = unit.state::<Invite>(invite_id).await?;
            (found.role, found.powers) = (Some(invite.offer()?.role), invite.offer()?.powers.clone());
            ProposalKind::PersonJoins
        }
        Matter::AgentJoins { invite_id, agent_id } => {
            if let Invitee::Link { agent_powers, .. } =
                &unit.state::<Invite>(invite_id).await?.offer()?.invitee
            {
                found.powers = agent_powers.clone();
            }
            (found.role, found.agent_id) = (Some(Role::Agent), Some(agent_id.clone()));
            ProposalKind::AgentJoins
        }
        Matter::Application { .. } => {
            found.role = Some(catalogue::tenant(unit).await?.sections.team.newcomer_role);
            ProposalKind::Application
        }
        Matter::Hire { agent_id } => {
            found.seat = unit.state::<Seat>(agent_id).await?;
            found.monthly_cents =
                Some(unit.state::<Budget>(&Spender::Agent(agent_id.clone())).await?.monthly_cents);
            (found.role, found.agent_id) = (Some(Role::Agent), Some(agent_id.clone()));
            ProposalKind::Hire
        }
        Matter::BudgetOverride { spender, monthly_cents } => {
            (found.spender, found.monthly_cents) = (Some(spender.clone()), *monthly_cents);
            ProposalKind::BudgetOverride
        }
        Matter::Strategy => ProposalKind::Strategy,
        Matter::Question => ProposalKind::Question,
    };
    Ok((kind, found))
}

pub async fn views(manager: &Manager, approvals: &[Arc<Approval>]) -> Reply<Vec<ProposalView>> {
    let reading = manager.run(async |unit| {
        let mut all = Vec::new();
        for approval in approvals {
            let Some(proposal) = approval.proposal.clone() else { continue };
            let (kind, found) = particulars(&unit, &proposal.matter).await?;
            all.push((approval.clone(), proposal, kind, found));
        }
        Ok(all)
    });
    let all = reading.await?;
    let (mut ids, mut mentioned) = (Vec::new(), Vec::new());
    for (_, proposal, _, found) in &all {
        ids.push(proposal.id.to_string());
        mentioned.extend(found.seat.reports_to.as_ref().map(ToString::to_string));
        mentioned.extend(
            subject(proposal, found).into_iter().chain(proposal.by.as_ref().map(ToString::to_string)),
        );
    }
    let own = manager.app.store.latest_profiles::<Approval>(&manager.tenant, ids).await?;
    let names = Names::read(manager, mentioned).await?;
    let view = |(approval, proposal, kind, found): (Arc<Approval>, Proposal, ProposalKind, Particulars)| {
        let (said, subject) = (own.of(&proposal.id), subject(&proposal, &found).unwrap_or_default());
        let note = |name| said.notes.text(name).map(str::to_owned).or_else(|| names.note(&subject, name));
        let about_agent = |name| note(name).filter(|_| found.agent_id.is_some());
        ProposalView {
            kind,
            status: approval.status_at(manager.now()),
            user_id: proposal.matter.joining_user().cloned(),
            name: said.name.clone().or_else(|| names.of(&subject)),
            email: names.email(&subject),
            email_proved: found.email_proved,
            ip: said.ip,
            role: found.role,
            permissions: found.powers.permissions.clone(),
            job: about_agent(Notes::ROLE),
            message: note(Notes::BODY).or_else(|| about_agent(Notes::DESCRIPTION)),
            metadata: said.notes.get(Notes::PAYLOAD).cloned(),
            spender: found.spender.as_ref().map(|spender| spender.as_ref().to_owned()),
            monthly_cents: found.monthly_cents,
            is_ceo: found.seat.is_ceo,
            reports_to: found.seat.reports_to.clone(),
            reports_to_name: found.seat.reports_to.as_ref().and_then(|above| names.of(above)),
            agent_id: found.agent_id.clone(),
            proposed_by_name: proposal.by.as_ref().and_then(|by| names.of(by)),
            proposed_by: proposal.by,
            reviewer_notes: said.reason.clone(),
            decided_by: approval.decided_by.clone(),
            created_at: proposal.at,
            expires_at: proposal.expires_at,
            id: proposal.id,
        }
    };
    Ok(all.into_iter().map(view).collect())
}

/// The id of whom it is about.
fn subject(proposal: &Proposal, found: &Particulars) -> Option<String> {
    let user = proposal.matter.joining_user().map(UserId::as_str);
    let spender = found.spender.as_ref().map(Spender::as_ref);
    user.or(found.agent_id.as_ref().map(AgentId::as_str)).or(spender).map(str::to_owned)
}
