//! Invites to one e-mail address. Their link goes only to that mailbox, so following it proves the address.

use std::sync::Arc;

use procura_domain::{
    Acceptance, AuthMethod, DateTime, Email, Invite, InviteCommand, InviteId, InviteStatus, Invitee,
    JoinMode, Membership, MembershipCommand, Offer, Permission, Powers, Reach, Refusal, Role, Seconds,
    TenantId, Thing, User, UserCommand, UserId, digest, id_from_hash,
};
use procura_store::{Result, Store, Unit};

use super::invites::{self, Draft, MAX_LIFETIME};
use super::joining::require_outsider;
use super::{open_team, permit};
use crate::people::{Caller, PasswordHash, Token, accounts, members};
use crate::{Rules, agents, new_id, require};

/// The address is kept out of the log, where erasing its owner would not find it.
const ADDRESS_KEPT: Seconds = Seconds::days(90);

/// Who followed the mailed link.
pub enum Follower<'a> {
    SignedIn(&'a UserId),
    New { name: &'a str, password: &'a PasswordHash },
}

/// The same in every tenant, so that each has one invite for an address.
pub fn id_of(store: &Store, email: &Email) -> InviteId {
    let hash = store.master_key().keyed_hash("invited address", email.as_str().as_bytes());
    id_from_hash(hash)
}

/// None once it has been accepted.
pub async fn address(store: &Store, tenant: &TenantId, id: &InviteId) -> Result<Option<Email>> {
    let stored = store.secret(tenant, &secret_name(id)).await?;
    Ok(stored.and_then(|bytes| String::from_utf8(bytes).ok()?.parse().ok()))
}

/// For the mail alone: whoever has this counts as the address's owner.
pub fn mailed_token(store: &Store, tenant: &TenantId, id: &InviteId, offered_at: DateTime) -> Token {
    Token::derived("inv", tenant, store.master_key(), &format!("{id} {}", offered_at.timestamp_micros()))
}

/// Without a `role`, an invite that is reinstated keeps the one it had. Reserving one works in any join mode.
pub async fn create(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    email: &Email,
    role: Option<Role>,
    is_reserved: bool,
) -> Result<Arc<Invite>> {
    let team = permit(unit, caller, permission_to_offer(is_reserved), Reach::All).await?;
    if !is_reserved {
        team.require_mode(JoinMode::Invite)?;
    }
    let (id, user) = (id_of(unit.store(), email), accounts::find_by_proved_email(unit, email).await?);
    if let Some(user) = &user {
        require_outsider(unit, user).await?;
    }
    let before = unit.state::<Invite>(&id).await?;
    // The record catches up with an invite that ended with its maker, so that it can be reinstated.
    if before.offer.is_some() && invites::status(unit, &before).await? != before.status_at(unit.now()) {
        unit.execute::<Invite>(&id, InviteCommand::Revoke { now: unit.now() }).await?;
    }
    let earlier = before.offer.as_ref().map(|offer| offer.role);
    let (role, invitee) = (role.or(earlier).unwrap_or(team.newcomer_role), Invitee::Address { is_reserved });
    let draft = Draft { id: id.clone(), invitee, role, powers: Powers::default(), lifetime: MAX_LIFETIME };
    let token = mailed_token(unit.store(), unit.tenant(), &id, unit.now());
    let offer = draft.offer(unit, rules, caller, digest(token.reveal())).await?;
    unit.set_secret(
        &secret_name(&id),
        Some(email.as_str().as_bytes()),
        Some(ADDRESS_KEPT.after(unit.now())),
    )?;
    unit.execute::<Invite>(&id, InviteCommand::Offer { offer, has_left: true }).await
}

/// For a signed-in user whose address is the invited one, and is proved.
pub async fn accept(unit: &Unit, rules: &Rules, user: &UserId, id: &InviteId) -> Result<Arc<Membership>> {
    accept_as_owner(unit, rules, user, id, &own_address(unit, user, id).await?).await?;
    unit.state::<Membership>(&user.into()).await
}

pub async fn decline(unit: &Unit, user: &UserId, id: &InviteId) -> Result<Arc<Invite>> {
    own_address(unit, user, id).await?;
    unit.execute::<Invite>(id, InviteCommand::Decline { now: unit.now() }).await
}

/// The link proves the address, and accepts the invite. Returns the user who is now a member.
pub async fn follow(unit: &Unit, rules: &Rules, link: &Token, follower: &Follower<'_>) -> Result<UserId> {
    let id = mailed(unit, link).await?;
    let email = address(unit.store(), unit.tenant(), &id).await?.ok_or(Refusal::NotFound(Thing::Invite))?;
    let user = match (follower, accounts::find_by_email(unit, &email).await?) {
        (Follower::SignedIn(user), Some(holder)) if **user == holder => holder,
        (Follower::SignedIn(_), _) => {
            return Err(Refusal::forbidden("this invite is for another address").into());
        }
        (Follower::New { name, password }, holder) => {
            let user = holder.clone().unwrap_or_else(new_id);
            accounts::act_as(unit, &user, AuthMethod::OneTimeLink);
            match holder {
                Some(_) => evict_squatter(unit, &user).await?,
                None => drop(accounts::add_unproved(unit, &user, &email, name).await?),
            }
            accounts::set_password(unit, &user, password).await.map(|()| user)?
        }
    };
    unit.instance().execute::<User>(&user, UserCommand::SetAddressProved(true)).await?;
    accept_as_owner(unit, rules, &user, &id, &email).await.map(|()| user)
}

pub async fn decline_by_link(unit: &Unit, link: &Token) -> Result<Arc<Invite>> {
    unit.execute::<Invite>(&mailed(unit, link).await?, InviteCommand::Decline { now: unit.now() }).await
}

/// Gives an account whose address has just come to count every role that waits for that address.
pub(crate) async fn take_reserved_roles(unit: &Unit, user: &UserId, email: &Email) -> Result<()> {
    let id = id_of(unit.store(), email);
    for tenant in unit.store().tenants_holding::<Invite>(&id).await? {
        let unit = unit.within(&tenant);
        let invite = unit.state::<Invite>(&id).await?;
        let offer = invite.offer()?;
        let is_waiting = offer.invitee == (Invitee::Address { is_reserved: true })
            && invite.status_at(unit.now()) == InviteStatus::Pending
            && !crate::catalogue::tenant(&unit).await?.sections.team.archived
            && unit.find::<Membership>(&user.into()).await?.is_none();
        if is_waiting && is_still_backed(&unit, offer).await? {
            mark_accepted(&unit, &id, user).await?;
            let join = MembershipCommand::SetRole { principal: user.into(), role: offer.role };
            unit.execute::<Membership>(&user.into(), join).await?;
        }
    }
    Ok(())
}

/// By the built-in matrix. What only an operator's changes allow waits for the user to accept it.
async fn is_still_backed(unit: &Unit, offer: &Offer) -> Result<bool> {
    let rules = Rules::default();
    if offer.by.withdrawal(Some(&agents::sponsor_state(unit, &offer.by.user_id).await?)).is_some() {
        return Ok(false);
    }
    let maker = Caller::behind(unit, &rules, &offer.by).await?.authority;
    Ok(maker
        .require(Permission::MemberManage, Reach::All)
        .and(maker.require_role(offer.role, &rules.matrix))
        .is_ok())
}

async fn accept_as_owner(
    unit: &Unit,
    rules: &Rules,
    user: &UserId,
    id: &InviteId,
    email: &Email,
) -> Result<()> {
    let invite = unit.state::<Invite>(id).await?;
    let (offer, team) = (invite.offer()?, open_team(unit).await?);
    if offer.invitee == (Invitee::Address { is_reserved: false }) {
        team.require_mode(JoinMode::Invite)?;
    }
    mark_accepted(unit, id, user).await?;
    let maker = Caller::behind(unit, rules, &offer.by).await?;
    maker.authority.require(
        permission_to_offer(offer.invitee == (Invitee::Address { is_reserved: true })),
        Reach::All,
    )?;
    // Their link may have been the first proof of an address under which they had already joined.
    if unit.find::<Membership>(&user.into()).await?.is_none() {
        members::assign(unit, rules, &maker, &user.into(), offer.role).await?;
    }
    take_reserved_roles(unit, user, email).await
}

/// Whoever typed the address first loses the account to its owner, with every session, key and agent of it.
async fn evict_squatter(unit: &Unit, user: &UserId) -> Result<()> {
    let account = unit.instance().state::<User>(user).await?;
    if !account.has_unproved_address || account.is_disabled || account.is_instance_admin {
        return Err(
            Refusal::conflict("this address has an account; sign in, then follow the link again").into()
        );
    }
    for command in [UserCommand::Disable, UserCommand::Enable] {
        unit.instance().execute::<User>(user, command).await?;
    }
    accounts::remove_other_ways_in(unit, user).await
}

async fn mailed(unit: &Unit, link: &Token) -> Result<InviteId> {
    match invites::find(unit, link).await?.offer()? {
        Offer { invitee: Invitee::Address { .. }, id, .. } => Ok(id.clone()),
        _ => Err(Refusal::NotFound(Thing::Invite).into()),
    }
}

async fn own_address(unit: &Unit, user: &UserId, id: &InviteId) -> Result<Email> {
    require::<Invite>(unit, id, Thing::Invite).await?;
    let email = unit.store().profile::<User>(&TenantId::instance(), user).await?.email;
    let email = email.filter(|email| id_of(unit.store(), email) == *id);
    let email = email.ok_or_else(|| Refusal::forbidden("this invite is for another address"))?;
    if unit.instance().state::<User>(user).await?.has_unproved_address {
        return Err(Refusal::forbidden("prove your address first, by the link that was mailed to it").into());
    }
    Ok(email)
}

async fn mark_accepted(unit: &Unit, id: &InviteId, user: &UserId) -> Result<()> {
    let acceptance = Acceptance { by: user.into(), approval_id: None, key_claim: None, at: unit.now() };
    unit.execute::<Invite>(id, InviteCommand::Accept(acceptance)).await?;
    unit.set_secret(&secret_name(id), None, None)
}

fn permission_to_offer(is_reserved: bool) -> Permission {
    if is_reserved { Permission::MemberManage } else { Permission::InviteManage }
}

fn secret_name(id: &InviteId) -> String {
    format!("invite/{id}")
}
