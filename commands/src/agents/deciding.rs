//! A person decides a request. Every route to an approval ends here.

use std::sync::Arc;

use procura_domain::{
    About, Actor, AgentCommand, Approval, ApprovalCommand, ApprovalId, ApprovalRequest, ApprovalStatus, Ask,
    AuthMethod, CapabilityName, Entity, Host, HostCommand, HostStatus, Permission, Personal, Purpose, Reach,
    Refusal, ServerMode, Strength, Tenant, Thing,
};
use procura_store::{Result, Unit};

use super::approving::carry_out;
use super::ending::update;
use super::{Verdict, chain, challenge, hosts};
use crate::people::Caller;
use crate::{Rules, require};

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
    if let Some(proposal) = &approval.proposal {
        Refusal::unless(verdict.only.iter().flatten().count() == 0, "this request names no capability")?;
        Refusal::unless(
            verdict.role.is_none(),
            "the role comes from the invite, or from the tenant's settings",
        )?;
        caller.require_fresh(unit.now())?;
        // Else a link would be a way round the passkey that adding a member needs.
        if proposal.matter.is_about_joining() {
            caller.require_deliberate(unit).await?;
        }
        return crate::team::proposals::carry_out(unit, rules, caller, proposal, verdict.reason.as_deref())
            .await;
    }
    if crate::pact::consent::is_signed_out_of(unit, request).await? {
        return Err(Refusal::ApprovalClosed.into());
    }
    let asker = chain(unit, &request.agent_id).await?;
    let asks = verdict.select(request, &asker)?;

    let has_passkey = *presence == Presence::Passkey(id.clone());
    let approver = caller.person()?;
    // Tokens would name one person and reach another.
    let is_shared = asker.host.party.is_some();
    if (is_shared || request.purpose == Purpose::Consent)
        && request.user_id.as_ref().is_some_and(|user| user != approver)
        && caller.credential.is_some()
    {
        return Err(Refusal::forbidden("only the person whom this request is for can approve it").into());
    }
    challenge::require_met(unit, caller, &approval).await?;
    if rules.mode == ServerMode::Authenticated && !has_passkey {
        if let Some(capability) = capability_needing_passkey(&asker.tenant, &asks, rules.mode) {
            return Err(Refusal::PasskeyRequired(capability.clone()).into());
        }
        caller.require_fresh(unit.now())?;
    }
    if has_passkey {
        unit.act_as(Actor { auth: AuthMethod::Passkey, ..unit.actor() });
    }

    carry_out(unit, &approval, asks, approver, verdict).await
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
    if let Some(proposal) = &denied.proposal {
        return crate::team::proposals::abandon(unit, proposal).await.map(|()| denied.clone());
    }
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
    if let Some(proposal) = &approval.proposal {
        if permission == Permission::ApprovalDecide {
            caller.person()?;
        }
        return Ok(caller.authority.require(proposal.matter.permission(), Reach::All)?);
    }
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
