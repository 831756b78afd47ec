//! Pairing a device: a short-lived code that is traded, once, for a token of its own.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_domain::{
    Acceptance, Credential, Invite, InviteCommand, Invitee, Permission, Powers, Reach, Refusal, Role,
    Seconds, Thing, digest,
};
use procura_store::{Result, Unit};

use super::invites::{self, Draft};
use super::permit;
use crate::agents::UserCode;
use crate::people::credentials::{self, Holder, NewKey};
use crate::people::{Caller, Token};
use crate::{Rules, new_id};

const CODE_LIFETIME: Seconds = Seconds(600);
const MAX_DEVICE_LIFETIME: Seconds = Seconds::days(365);

#[derive(Clone, Debug)]
pub struct NewPairing {
    pub role: Role,
    pub permissions: Option<BTreeSet<Permission>>,
    /// Of the device's token.
    pub lifetime: Seconds,
}

pub async fn start(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    pairing: &NewPairing,
) -> Result<(Arc<Invite>, UserCode)> {
    permit(unit, caller, Permission::KeyCreate, Reach::All).await?;
    let NewPairing { role, permissions, lifetime } = pairing.clone();
    Refusal::unless(role != Role::Owner, "only a person can be an owner")?;
    Refusal::unless(
        (Seconds::MINUTE..=MAX_DEVICE_LIFETIME).contains(&lifetime),
        "a device lasts from a minute to a year",
    )?;
    permissions
        .iter()
        .flatten()
        .try_for_each(|permission| caller.authority.require(*permission, Reach::Own))?;
    let code = UserCode::of(unit.store().master_key(), &new_id());
    let invitee = Invitee::Device { permissions, lifetime };
    let draft = Draft { id: new_id(), invitee, role, powers: Powers::default(), lifetime: CODE_LIFETIME };
    let offer = draft.offer(unit, rules, caller, code_digest(unit, &code)).await?;
    let id = offer.id.clone();
    Ok((unit.execute::<Invite>(&id, InviteCommand::Offer { offer, has_left: false }).await?, code))
}

/// The device becomes a service: capped by the code's maker, and revoked like any key. Throttle guesses first.
pub async fn redeem(
    unit: &Unit,
    rules: &Rules,
    code: &UserCode,
    name: &str,
) -> Result<(Arc<Credential>, Token)> {
    let invite = invites::find_by_digest(unit, &code_digest(unit, code)).await?;
    let offer = invite.offer()?;
    let (Invitee::Device { permissions, lifetime }, None) = (&offer.invitee, &invite.acceptance) else {
        return Err(Refusal::NotFound(Thing::Invite).into());
    };
    let maker = Caller::behind(unit, rules, &offer.by).await?;
    permit(unit, &maker, Permission::KeyCreate, Reach::All).await?;
    let (holder, expires_at) = (Holder::Service(offer.role), Some(lifetime.after(unit.now())));
    let key = NewKey { name: name.to_owned(), holder, permissions: permissions.clone(), expires_at };
    let (credential, token) = credentials::create_key(unit, rules, &maker, &key).await?;
    let by = credential.issue.holder.clone().ok_or(Refusal::NotFound(Thing::Key))?;
    let acceptance = Acceptance { by, approval_id: None, key_claim: None, at: unit.now() };
    unit.execute::<Invite>(&offer.id, InviteCommand::Accept(acceptance)).await?;
    Ok((credential, token))
}

fn code_digest(unit: &Unit, code: &UserCode) -> String {
    digest(unit.store().master_key().derive_secret("pairing code", code.to_string().as_bytes()))
}
