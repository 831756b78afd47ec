//! The six-digit code of a claim. The person types it at our page, or the agent repeats it from their mail.

use std::sync::Arc;

use procura_domain::{
    AgentCommand, Approval, ApprovalCommand, ApprovalId, Ask, AuthMethod, Channel, Email, Permission,
    Refusal, Strength, Thing, digest,
};
use procura_store::{MasterKey, Result, Unit};

use super::approving::carry_out;
use super::ending::update;
use super::{Verdict, chain, require_decider};
use crate::people::{Caller, accounts};
use crate::{Rules, require};

/// Derived rather than stored, so that it is in no event, and the mail worker can send it.
pub fn code_of(key: &MasterKey, approval: &ApprovalId) -> String {
    let hash = key.derive_secret("claim code", approval.as_str().as_bytes());
    format!("{:06}", u64::from_le_bytes(hash.first_chunk().copied().unwrap_or_default()) % 1_000_000)
}

pub(super) fn addressee(unit: &Unit, address: &Email) -> String {
    digest(unit.store().master_key().keyed_hash("addressee", address.as_str().as_bytes()))
}

/// Returns whether the code is right. Let the unit commit either way, so that a wrong one is counted.
pub async fn answer(unit: &Unit, caller: &Caller, id: &ApprovalId, typed: &str) -> Result<bool> {
    let approval = require::<Approval>(unit, id, Thing::Approval).await?;
    require_decider(unit, caller, &approval, Permission::ApprovalDecide).await?;
    require_addressee(unit, caller, &approval).await?;
    record_answer(unit, id, typed, caller.actor.id.clone()).await
}

/// The agent gives the code that was mailed. Let the unit commit either way, as for [`answer`].
pub async fn answer_mailed(unit: &Unit, id: &ApprovalId, typed: &str) -> Result<bool> {
    let request = &require::<Approval>(unit, id, Thing::Approval).await?.request;
    Refusal::unless(request.channel == Channel::MailedCode, "no code was mailed for this claim")?;
    record_answer(unit, id, typed, request.agent_id.to_string()).await
}

/// Approves as the owner of the mailbox, once its code has come back. What needs a passkey is left out.
pub async fn approve_by_mail(unit: &Unit, rules: &Rules, id: &ApprovalId) -> Result<Arc<Approval>> {
    let approval = require::<Approval>(unit, id, Thing::Approval).await?;
    let (request, asker) = (&approval.request, chain(unit, &approval.request.agent_id).await?);
    let settings = &asker.tenant.sections.auth_md;
    let met_by = approval.challenge.as_ref().and_then(|challenge| challenge.met_by.as_deref());
    if !settings.mailed_codes || met_by != Some(request.agent_id.as_str()) {
        return Err(Refusal::CodeRequired.into());
    }
    let address = unit.store().profile::<Approval>(unit.tenant(), id).await?.email;
    let address = address.ok_or(Refusal::ApprovalClosed)?;
    let user = match (accounts::find_by_proved_email(unit, &address).await?, settings.new_user_role) {
        (Some(known), _) => known,
        (None, Some(role)) => {
            accounts::create_member(unit, &address, address.as_str(), role, AuthMethod::OneTimeLink).await?
        }
        (None, None) => return Err(Refusal::forbidden("this address has no account here").into()),
    };
    accounts::act_as(unit, &user, AuthMethod::OneTimeLink);
    let is_weak = |ask: &Ask| {
        let capability = asker.tenant.capabilities.get(&ask.capability);
        capability.is_some_and(|known| known.strength(rules.mode) < Strength::Biometric)
    };
    let verdict = Verdict::default();
    let asks = verdict.select(request, &asker)?.into_iter().filter(is_weak).collect();
    carry_out(unit, &approval, asks, &user, &verdict).await
}

/// The local admin has no address, and nobody to be mistaken for.
pub(super) async fn require_met(unit: &Unit, caller: &Caller, approval: &Approval) -> Result<()> {
    let Some(challenge) = approval.challenge.as_ref().filter(|_| caller.credential.is_some()) else {
        return Ok(());
    };
    require_addressee(unit, caller, approval).await?;
    if challenge.met_by.as_ref() == Some(&caller.actor.id) {
        Ok(())
    } else {
        Err(Refusal::CodeRequired.into())
    }
}

async fn require_addressee(unit: &Unit, caller: &Caller, approval: &Approval) -> Result<()> {
    let wanted = approval.challenge.as_ref().and_then(|challenge| challenge.addressee.as_ref());
    let Some(wanted) = wanted.filter(|_| caller.credential.is_some()) else { return Ok(()) };
    let own = accounts::proved_address(unit, caller.person()?).await?;
    if own.is_some_and(|address| addressee(unit, &address) == *wanted) {
        Ok(())
    } else {
        Err(Refusal::forbidden(
            "this request is for another account; sign in as the one that the agent named",
        )
        .into())
    }
}

async fn record_answer(unit: &Unit, id: &ApprovalId, typed: &str, by: String) -> Result<bool> {
    let digits: String = typed.chars().filter(|c| !c.is_whitespace() && *c != '-').collect();
    let is_right = digest(digits) == digest(code_of(unit.store().master_key(), id));
    let after =
        unit.execute::<Approval>(id, ApprovalCommand::Answer { is_right, by, now: unit.now() }).await?;
    if after.challenge.as_ref().is_some_and(|challenge| challenge.is_locked()) {
        update(unit, &after.request.agent_id, AgentCommand::Lapse(id.clone())).await?;
    }
    Ok(is_right)
}
