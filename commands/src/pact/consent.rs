//! When an act may go ahead without a person, and what ends the requests that wait for one.

use procura_domain::{
    Approval, ApprovalCommand, ApprovalId, ApprovalRequest, CapabilityName, Chain, Purpose, Strength, User,
    UserId,
};
use procura_store::{Result, Unit};

use crate::Rules;

/// Whether the agent holds the capability by more than a person's consent to some earlier act.
pub async fn has_standing_grant(unit: &Unit, chain: &Chain, name: &CapabilityName) -> Result<bool> {
    let Some((grant, _)) = chain.usable_grant(name, unit.now()) else { return Ok(false) };
    Ok(match &grant.approval_id {
        Some(approval) => unit.state::<Approval>(approval).await?.request.purpose != Purpose::Consent,
        None => true,
    })
}

/// Whether the decision alone may consent to a use. It still judges the arguments and the limits.
pub async fn may_be_silent(unit: &Unit, rules: &Rules, chain: &Chain, name: &CapabilityName) -> Result<bool> {
    let Some((grant, capability)) = chain.usable_grant(name, unit.now()) else { return Ok(false) };
    let is_backed = grant.approval_id.is_some() || chain.host.default_capabilities.contains_key(name);
    Ok(is_backed
        && capability.strength(rules.mode) == Strength::None
        && has_standing_grant(unit, chain, name).await?)
}

pub async fn sign_outs(unit: &Unit, user: &UserId) -> Result<u32> {
    Ok(unit.instance().state::<User>(user).await?.sign_outs)
}

/// Whether the request's user has ended it by signing out.
pub async fn is_signed_out_of(unit: &Unit, request: &ApprovalRequest) -> Result<bool> {
    let Some((user, then)) = request.user_id.as_ref().zip(request.sign_outs) else { return Ok(false) };
    Ok(sign_outs(unit, user).await? != then)
}

/// Records that. Nothing waits for it.
pub async fn settle(unit: &Unit, id: &ApprovalId) -> Result<()> {
    if is_signed_out_of(unit, &unit.state::<Approval>(id).await?.request).await? {
        unit.execute::<Approval>(id, ApprovalCommand::Withdraw).await?;
    }
    Ok(())
}
