//! Puts a request before a person.

use std::sync::Arc;

use procura_domain::{
    Approval, ApprovalCommand, ApprovalId, ApprovalRequest, Chain, Channel, Email, Membership, Mode, Purpose,
    Refusal, User, UserId,
};
use procura_store::{Result, Unit};

use super::{Petition, UserCode, standing};
use crate::new_id;

pub(super) const MAX_OPEN_APPROVALS_OF_A_HOST: u32 = 100;

/// Asks an active agent's user about one act. Approving it grants the asks, except those that it holds for good.
pub async fn ask_consent(unit: &Unit, asker: &Chain, petition: &Petition) -> Result<Arc<Approval>> {
    petition.validate(&asker.tenant)?;
    standing(unit, asker).await?.require_active()?;
    open_approval(unit, asker, Purpose::Consent, petition).await
}

pub(super) async fn open_approval(
    unit: &Unit,
    asker: &Chain,
    purpose: Purpose,
    petition: &Petition,
) -> Result<Arc<Approval>> {
    let waiting = Approval::waiting_under(&asker.host.id, None);
    // Else strangers could keep people from using a host that they share.
    if petition.by_user.is_none()
        && unit.owners::<ApprovalId>(&waiting, MAX_OPEN_APPROVALS_OF_A_HOST).await?.len()
            == MAX_OPEN_APPROVALS_OF_A_HOST as usize
    {
        return Err(Refusal::conflict("this host has 100 requests waiting for approval").into());
    }
    let (id, key) = (new_id::<ApprovalId>(), unit.store().master_key());
    let sponsor = asker.agent.sponsor_under(&asker.host).map(|sponsor| sponsor.user_id.clone());
    let linked = sponsor.or(petition.by_user.clone());
    // The choice never depends on whether the hint names a real user, or it would give that away.
    let notifies = match petition.preferred_channel {
        Some(Channel::DeviceCode | Channel::MailedCode) => false,
        Some(Channel::Notification) => linked.is_some() || petition.login_hint.is_some(),
        None => petition.login_hint.is_some(),
    };
    let user_id = match (linked, &petition.login_hint) {
        _ if asker.agent.mode() == Mode::Autonomous && purpose != Purpose::Claim => None,
        (None, Some(hint)) if notifies => hinted_member(unit, hint).await?,
        (None, _) => match &petition.address {
            Some(address) => hinted_member(unit, address.as_str()).await?,
            None => None,
        },
        (linked, _) => linked,
    };
    let request = ApprovalRequest {
        id: id.clone(),
        agent_id: asker.agent.id().clone(),
        host_id: asker.agent.host_id().clone(),
        mode: asker.agent.mode(),
        purpose,
        asks: petition.asks.clone(),
        channel: match petition.preferred_channel {
            Some(Channel::MailedCode) => Channel::MailedCode,
            _ if notifies => Channel::Notification,
            _ => Channel::DeviceCode,
        },
        user_id,
        code_digest: UserCode::of(key, &id).digest(key),
        at: unit.now(),
        expires_at: petition.within.unwrap_or(asker.lifetimes().approval_seconds).after(unit.now()),
        sign_outs: petition.sign_outs,
    };
    unit.execute_with::<Approval>(&id, ApprovalCommand::Request(Box::new(request)), petition.personal()).await
}

/// By their address or their id.
pub async fn hinted_member(unit: &Unit, hint: &str) -> Result<Option<UserId>> {
    let found = match hint.parse::<Email>() {
        Ok(email) => crate::people::accounts::find_by_proved_email(unit, &email).await?,
        Err(_) => hint.parse().ok(),
    };
    let Some(user) = found else { return Ok(None) };
    let is_member = unit.find::<Membership>(&(&user).into()).await?.is_some();
    Ok((is_member || unit.instance().state::<User>(&user).await?.is_instance_admin).then_some(user))
}
