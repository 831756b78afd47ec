//! A person decides a request. Every route to an approval ends here.

use std::sync::Arc;

use procura_domain::{
    About, Actor, AgentCommand, Approval, ApprovalCommand, ApprovalId, ApprovalRequest, ApprovalStatus, Ask,
    AuthMethod, CapabilityName, Chain, Entity, Host, HostCommand, HostStatus, Name, Permission, Personal,
    Purpose, Reach, Refusal, ServerMode, Standing, Strength, Tenant, Terms, Thing,
};
use procura_store::{Result, Unit};

use super::ending::update;
use super::{chain, hosts, sponsor_state, standing};
use crate::people::Caller;
use crate::{Rules, new_id, require};

/// The default approves all that was asked, as it was asked.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// Approve only these, each on its terms here as well as those asked.
    pub only: Option<Vec<Ask>>,
    /// Approve only what this agent role allows.
    pub role: Option<Name>,
    /// Told to the agent about whatever is denied.
    pub reason: Option<String>,
}

/// What the approver proved in this very request, beyond being signed in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Presence {
    None,
    /// A passkey assertion with user verification, whose challenge was issued for this approval.
    Passkey(ApprovalId),
}

pub async fn approve(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    id: &ApprovalId,
    verdict: &Verdict,
    presence: &Presence,
) -> Result<Arc<Approval>> {
    let approval = require::<Approval>(unit, id, Thing::Approval).await?;
    let request = &approval.request;
    require_decider(unit, caller, &approval, Permission::ApprovalDecide).await?;
    approval.require_open(unit.now())?;
    let asker = chain(unit, &request.agent_id).await?;
    let asks = verdict.select(request, &asker)?;

    let has_passkey = *presence == Presence::Passkey(id.clone());
    let approver = caller.person()?;
    // Tokens would name one person and reach another.
    let is_shared = asker.host.party.is_some();
    if is_shared
        && request.user_id.as_ref().is_some_and(|user| user != approver)
        && caller.credential.is_some()
    {
        return Err(Refusal::forbidden("only the person whom this request is for can approve it").into());
    }
    if rules.mode == ServerMode::Authenticated && !has_passkey {
        if let Some(capability) = capability_needing_passkey(&asker.tenant, &asks, rules.mode) {
            return Err(Refusal::PasskeyRequired(capability.clone()).into());
        }
        caller.require_fresh(unit.now())?;
    }
    if has_passkey {
        unit.act_as(Actor { auth: AuthMethod::Passkey, ..unit.actor() });
    }

    let activates = matches!(request.purpose, Purpose::Registration | Purpose::Reactivation);
    let standing = standing(unit, &asker).await?;
    if !(activates && standing == Standing::Pending) {
        standing.require_active()?;
    }
    let by_name =
        request.asks.iter().filter(|asked| asks.iter().any(|ask| ask.capability == asked.capability));
    let capabilities = by_name.map(|ask| ask.capability.clone()).collect();
    let command = ApprovalCommand::Approve { capabilities, by: unit.actor(), now: unit.now() };
    let approved =
        unit.execute_with::<Approval>(id, command, Personal::because(verdict.reason.as_deref())).await?;

    if request.purpose != Purpose::Escalation {
        // One person's consent says nothing of what a shared host may do for others, or by itself.
        unit.execute::<Host>(&request.host_id, HostCommand::Activate { vetted: !is_shared }).await?;
        if request.acts_for_a_user() && is_shared {
            let user = request.user_id.as_ref().unwrap_or(approver);
            let sponsor = sponsor_state(unit, user).await?.member()?;
            update(unit, &request.agent_id, AgentCommand::Sponsor(sponsor)).await?;
        } else if request.acts_for_a_user() && asker.host.sponsor.is_none() {
            hosts::link(unit, &request.host_id, approver).await?;
        }
    }
    if request.purpose == Purpose::Claim {
        return Ok(approved);
    }
    let asker = chain(unit, &request.agent_id).await?;
    if activates {
        update(unit, &request.agent_id, AgentCommand::Activate(asker.activation(unit.now()))).await?;
    }
    if let Some(role) = verdict.role.clone().filter(|_| needs_role(request, &asker)) {
        update(unit, &request.agent_id, AgentCommand::AssignRole(role)).await?;
    }
    let grant = |ask| asker.grant(new_id(), ask, unit.actor(), Some(id.clone()), unit.now());
    update(unit, &request.agent_id, AgentCommand::Grant(asks.iter().map(grant).collect::<Result<_, _>>()?))
        .await?;
    update(unit, &request.agent_id, AgentCommand::Deny(id.clone())).await?;
    Ok(approved)
}

/// With `block_host`, a host that nobody has approved can never ask again.
pub async fn deny(
    unit: &Unit,
    caller: &Caller,
    id: &ApprovalId,
    reason: Option<&str>,
    block_host: bool,
) -> Result<Arc<Approval>> {
    let approval = require::<Approval>(unit, id, Thing::Approval).await?;
    require_decider(unit, caller, &approval, Permission::ApprovalDecide).await?;
    let command = ApprovalCommand::Deny { by: unit.actor(), now: unit.now() };
    let denied = unit.execute_with::<Approval>(id, command, Personal::because(reason)).await?;
    let ApprovalRequest { agent_id, host_id, .. } = &denied.request;
    let agent = chain(unit, agent_id).await?.agent;
    if !agent.status.is_final() {
        update(unit, agent_id, AgentCommand::Deny(id.clone())).await?;
    }
    if agent.awaiting.as_ref() == Some(id) {
        update(unit, agent_id, AgentCommand::Reject).await?;
    }
    if block_host {
        let host = unit.state::<Host>(host_id).await?;
        if host.status != HostStatus::Pending {
            caller.authority.require_over(Permission::HostRevoke, &host.about())?;
        }
        unit.execute::<Host>(host_id, HostCommand::Reject).await?;
        hosts::cascade(unit, host_id).await?;
    }
    Ok(denied)
}

/// A request is a member's own if it is for them, or if it is for whoever answers it: they can only
/// have learned of it from its code.
pub async fn require_decider(
    unit: &Unit,
    caller: &Caller,
    approval: &Approval,
    permission: Permission,
) -> Result<()> {
    let request = &approval.request;
    let linked = unit.state::<Host>(&request.host_id).await?.about().user_id;
    let (is_pending, own) = (approval.status == ApprovalStatus::Pending, approval.about().user_id);
    let user_id = linked.filter(|_| is_pending).or(own);
    // Whoever denied a request by its code can still see that they did.
    let is_callers =
        is_pending || approval.decided_by.as_ref().is_some_and(|actor| actor.id == caller.actor.id);
    let outcome = if user_id.is_none() && is_callers && request.acts_for_a_user() {
        caller.authority.require(permission, Reach::Own)
    } else if !request.acts_for_a_user() && permission == Permission::ApprovalDecide {
        // An autonomous agent acts for nobody, so no member's own consent is enough for it.
        caller.authority.require(permission, Reach::All)
    } else {
        caller.authority.require_over(permission, &About { user_id, ..About::default() })
    };
    Ok(outcome?)
}

pub fn capability_needing_passkey<'a>(
    tenant: &Tenant,
    asks: &'a [Ask],
    mode: ServerMode,
) -> Option<&'a CapabilityName> {
    let strength = |name| tenant.capabilities.get(name).map(|capability| capability.strength(mode));
    let mut names = asks.iter().map(|ask| &ask.capability);
    names.find(|name| mode == ServerMode::Authenticated && strength(*name) == Some(Strength::Biometric))
}

pub fn needs_role(request: &ApprovalRequest, asker: &Chain) -> bool {
    request.purpose == Purpose::Registration
        && asker.agent.admission.as_ref().is_some_and(|given| given.needs_role)
}

impl Verdict {
    /// What is approved. A capability that was removed, or asked for again since, no longer can be.
    fn select(&self, request: &ApprovalRequest, asker: &Chain) -> Result<Vec<Ask>, Refusal> {
        let in_role = self.role.as_ref().map(|role| asker.tenant.capabilities_of_role(role)).transpose()?;
        if needs_role(request, asker) {
            let in_role = in_role.ok_or_else(|| Refusal::invalid("choose a role for this agent"))?;
            Refusal::unless(self.only.iter().flatten().count() == 0, "a role is approved whole")?;
            let ask = |name: &CapabilityName| Ask { capability: name.clone(), terms: Terms::default() };
            return Ok(in_role.into_iter().map(ask).collect());
        }
        for Ask { capability, terms } in self.only.iter().flatten() {
            let was_asked = request.asks.iter().any(|ask| ask.capability == *capability);
            Refusal::unless(was_asked, format_args!("{capability} was not asked for"))?;
            terms.validate()?;
        }
        let is_open = |ask: &&Ask| {
            asker.agent.awaits(&ask.capability, &request.id)
                && asker.tenant.capabilities.contains_key(&ask.capability)
                && in_role.as_ref().is_none_or(|allowed| allowed.contains(&ask.capability))
        };
        let narrowed = |ask: &Ask| {
            let Some(only) = &self.only else { return Some(ask.clone()) };
            let mut chosen = only.iter().filter(|chosen| chosen.capability == ask.capability).peekable();
            chosen.peek()?;
            let terms = chosen.fold(ask.terms.clone(), |terms, chosen| terms.intersect(&chosen.terms));
            Some(Ask { capability: ask.capability.clone(), terms })
        };
        Ok(request.asks.iter().filter(is_open).filter_map(narrowed).collect())
    }
}
