//! Asking to join, by a link or by applying, and what approval then gives. Until then the asker holds nothing.

use std::sync::Arc;

use procura_domain::{
    Acceptance, Agent, AgentId, Approval, ApprovalCommand, ApprovalId, ApprovalStatus, AuthMethod,
    Credential, Invite, InviteCommand, InviteId, Invitee, JoinMode, Joiners, KeyClaim, Matter, Membership,
    MembershipCommand, Notes, Permission, Personal, PrincipalId, Proposal, Refusal, Seconds, Thing, User,
    UserId, derived_id, digest,
};
use procura_store::{Result, Unit};

use super::hiring::{self, Recruit};
use super::org::{self, SeatChange};
use super::{invites, open_team, proposals};
use crate::people::accounts::NewAccount;
use crate::people::agent_keys::{self, KeyTerms};
use crate::people::{Caller, Token, accounts, members};
use crate::{Rules, agents, new_id, require};

const CLAIM_LIFETIME: Seconds = Seconds::days(7);

#[derive(Clone, Debug, Default)]
pub struct JoiningAgent {
    pub name: String,
    /// It may send its request again, with new notes.
    pub is_gateway: bool,
    pub notes: Notes,
}

/// A request of theirs that is already waiting is reused, and repeating this finds the same one.
pub async fn ask_as_person(unit: &Unit, link: &Token, user: &UserId) -> Result<Arc<Approval>> {
    let (invite, principal) = (link_for(unit, link, Joiners::Human).await?, PrincipalId::from(user));
    if let Some(earlier) = &invite.acceptance {
        let own = earlier.approval_id.as_ref().filter(|_| earlier.by == principal);
        return unit.state::<Approval>(own.ok_or(Refusal::NotFound(Thing::Invite))?).await;
    }
    require_outsider(unit, user).await?;
    let invite_id = invite.offer()?.id.clone();
    let mut waiting = waiting_request(unit, user).await?;
    // An application from an earlier join mode could not be approved in this one.
    if let Some(application) = waiting.take_if(|request| request.request.id == application_of(user)) {
        unit.execute::<Approval>(&application.request.id, ApprovalCommand::Withdraw).await?;
    }
    let request = match waiting {
        Some(waiting) => waiting,
        None => {
            let matter = Matter::PersonJoins { invite_id: invite_id.clone(), user_id: user.clone() };
            proposals::open(unit, new_id(), matter, Some(&principal), Personal::default()).await?
        }
    };
    accept(unit, &invite_id, principal, &request, None).await.map(|()| request)
}

/// Makes an account whose address is not proved, and asks to join as it. One link makes one account.
pub async fn sign_up(unit: &Unit, link: &Token, account: &NewAccount) -> Result<(UserId, Arc<Approval>)> {
    if link_for(unit, link, Joiners::Human).await?.acceptance.is_some() {
        return Err(Refusal::NotFound(Thing::Invite).into());
    }
    let user = new_id::<UserId>();
    accounts::act_as(unit, &user, AuthMethod::OneTimeLink);
    accounts::add_unproved(unit, &user, &account.email, &account.name).await?;
    accounts::set_password(unit, &user, &account.password).await?;
    let request = ask_as_person(unit, link, &user).await?;
    Ok((user, request))
}

/// The first time, also gives the secret with which the agent will claim its key.
pub async fn ask_as_agent(
    unit: &Unit,
    link: &Token,
    agent: &JoiningAgent,
) -> Result<(Arc<Approval>, Option<Token>)> {
    let invite = link_for(unit, link, Joiners::Agent).await?;
    let personal = Personal { notes: agent.notes.clone(), ..Personal::named(Some(agent.name.trim())) };
    if let Some(earlier) = &invite.acceptance {
        return Ok((repeat(unit, earlier, agent).await?, None));
    }
    let (invite_id, agent_id) = (invite.offer()?.id.clone(), new_id::<AgentId>());
    let matter = Matter::AgentJoins { invite_id: invite_id.clone(), agent_id: agent_id.clone() };
    let request = proposals::open(unit, new_id(), matter, None, personal).await?;
    let secret = Token::labelled("clm", unit.tenant());
    let expires_at = CLAIM_LIFETIME.after(unit.now());
    let claim = KeyClaim { secret_digest: digest(secret.reveal()), expires_at, may_repeat: agent.is_gateway };
    accept(unit, &invite_id, (&agent_id).into(), &request, Some(claim)).await?;
    Ok((request, Some(secret)))
}

/// Succeeds once, however many race.
pub async fn claim_key(unit: &Unit, request: &ApprovalId, secret: &str) -> Result<(Arc<Credential>, Token)> {
    let approval = require::<Approval>(unit, request, Thing::Approval).await?;
    let (invite_id, agent_id) = match approval.proposal.as_ref().map(|proposal| &proposal.matter) {
        Some(Matter::AgentJoins { invite_id, agent_id }) => (invite_id, agent_id),
        Some(matter) if matter.is_about_joining() => {
            return Err(Refusal::invalid("only an agent's request has a key to claim").into());
        }
        _ => return Err(Refusal::NotFound(Thing::Approval).into()),
    };
    if approval.status != ApprovalStatus::Approved {
        return Err(Refusal::conflict("this request has not been approved").into());
    }
    unit.act_as(procura_domain::Actor::agent(agent_id, AuthMethod::OneTimeLink));
    unit.execute::<Invite>(
        invite_id,
        InviteCommand::ClaimKey { secret_digest: digest(secret), now: unit.now() },
    )
    .await?;
    let held = Credential::held_by(procura_domain::CredentialKind::AgentKey, Some(&agent_id.into()));
    if !unit.owners::<procura_domain::CredentialId>(&held, 1).await?.is_empty() {
        return Err(Refusal::conflict("this agent already has a key").into());
    }
    let terms = KeyTerms { label: "Claimed on joining".to_owned(), ..KeyTerms::default() };
    agent_keys::issue(unit, &agents::chain(unit, agent_id).await?, terms).await
}

/// Each user has one application, which is opened again when they reapply.
pub fn application_of(user: &UserId) -> ApprovalId {
    derived_id("application", user.as_str())
}

pub async fn apply(unit: &Unit, user: &UserId, message: Option<&str>) -> Result<Arc<Approval>> {
    open_team(unit).await?.require_mode(JoinMode::Application)?;
    require_outsider(unit, user).await?;
    if waiting_request(unit, user).await?.is_some() {
        return Err(Refusal::conflict("your request to join is already waiting for a decision").into());
    }
    Personal::because(message).validate()?;
    let personal =
        Personal { notes: Notes::default().with_some(Notes::BODY, message), ..Personal::default() };
    let matter = Matter::Application { user_id: user.clone() };
    proposals::open(unit, application_of(user), matter, Some(&user.into()), personal).await
}

pub async fn join_freely(unit: &Unit, user: &UserId) -> Result<Arc<Membership>> {
    let team = open_team(unit).await?;
    team.require_mode(JoinMode::Open)?;
    // Nobody looks at this newcomer, who could else be listed under anyone's address.
    if unit.instance().state::<User>(user).await?.has_unproved_address {
        return Err(
            Refusal::forbidden("prove your address first; ask an admin to reserve a role for it").into()
        );
    }
    require_outsider(unit, user).await?;
    let join = MembershipCommand::SetRole { principal: user.into(), role: team.newcomer_role };
    unit.execute::<Membership>(&user.into(), join).await
}

pub(super) async fn require_outsider(unit: &Unit, user: &UserId) -> Result<()> {
    match unit.find::<Membership>(&user.into()).await? {
        Some(_) => Err(Refusal::conflict("this user is already a member").into()),
        None => Ok(()),
    }
}

/// Someone who has become a member meanwhile keeps the role that they have.
pub(super) async fn admit_person(
    unit: &Unit,
    rules: &Rules,
    approver: &Caller,
    user: &UserId,
    invite: Option<&InviteId>,
) -> Result<()> {
    let (member, team) = (PrincipalId::from(user), open_team(unit).await?);
    if unit.find::<Membership>(&member).await?.is_some() {
        return Ok(());
    }
    let Some(invite) = invite else {
        return members::assign(unit, rules, approver, &member, team.newcomer_role).await.map(drop);
    };
    let invite = unit.state::<Invite>(invite).await?;
    members::assign(unit, rules, approver, &member, invite.offer()?.role).await?;
    members::set_powers(unit, rules, approver, &member, &invite.offer()?.powers, &[]).await.map(drop)
}

pub(super) async fn admit_agent(
    unit: &Unit,
    rules: &Rules,
    approver: &Caller,
    request: &ApprovalId,
    invite: &InviteId,
    id: &AgentId,
) -> Result<()> {
    let said = unit.store().latest_profiles::<Approval>(unit.tenant(), [request]).await?.of(request);
    let name = said.name.unwrap_or_else(|| "Agent".to_owned());
    let recruit =
        Recruit { name, reports_to: org::ceo(unit).await?, notes: said.notes, ..Recruit::default() };
    hiring::enter(unit, id, &recruit).await?;
    hiring::activate(unit, approver, id).await?;
    if let Invitee::Link { agent_powers, .. } = &unit.state::<Invite>(invite).await?.offer()?.invitee {
        let narrowed: &[_] =
            if agent_powers.assign_scope.is_some() { &[Permission::TaskAssign] } else { &[] };
        members::set_powers(unit, rules, approver, &id.into(), agent_powers, narrowed).await?;
    }
    Ok(())
}

async fn link_for(unit: &Unit, link: &Token, joiner: Joiners) -> Result<Arc<Invite>> {
    let invite = invites::find(unit, link).await?;
    let Invitee::Link { joiners, .. } = invite.offer()?.invitee else {
        return Err(Refusal::NotFound(Thing::Invite).into());
    };
    Refusal::unless(
        [joiner, Joiners::Both].contains(&joiners),
        format_args!("this invite is not for a {joiner} to accept"),
    )?;
    invites::require_link_mode(&open_team(unit).await?, joiner)?;
    Ok(invite)
}

async fn accept(
    unit: &Unit,
    invite: &InviteId,
    by: PrincipalId,
    request: &Approval,
    key_claim: Option<KeyClaim>,
) -> Result<()> {
    let acceptance =
        Acceptance { by, approval_id: Some(request.request.id.clone()), key_claim, at: unit.now() };
    unit.execute::<Invite>(invite, InviteCommand::Accept(acceptance)).await.map(drop)
}

async fn waiting_request(unit: &Unit, user: &UserId) -> Result<Option<Arc<Approval>>> {
    let Some(id) = unit.owner::<ApprovalId>(&Proposal::joining_key(user)).await? else { return Ok(None) };
    let request = unit.execute::<Approval>(&id, ApprovalCommand::Expire { now: unit.now() }).await?;
    Ok((request.status == ApprovalStatus::Pending).then_some(request))
}

/// A gateway's notes change; its name, which the approver may have read, does not.
async fn repeat(unit: &Unit, earlier: &Acceptance, agent: &JoiningAgent) -> Result<Arc<Approval>> {
    let claim = earlier.key_claim.as_ref().filter(|claim| claim.may_repeat && unit.now() < claim.expires_at);
    let id = earlier.approval_id.as_ref().filter(|_| claim.is_some() && agent.is_gateway);
    let id = id.ok_or(Refusal::NotFound(Thing::Invite))?;
    let personal = Personal { notes: agent.notes.clone(), ..Personal::default() };
    match (unit.state::<Approval>(id).await?.status_at(unit.now()), earlier.by.agent()) {
        (ApprovalStatus::Pending, _) => {}
        (ApprovalStatus::Approved, Some(joined))
            if !unit.state::<Agent>(&joined).await?.status.is_final() =>
        {
            org::seat(unit, &joined, &SeatChange { personal: personal.clone(), ..SeatChange::default() })
                .await?;
        }
        _ => return Err(Refusal::NotFound(Thing::Invite).into()),
    }
    unit.execute_with::<Approval>(id, ApprovalCommand::Annotate, personal).await
}
