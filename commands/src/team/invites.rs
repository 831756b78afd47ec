//! Invites of every kind: making one, finding it by its secret, and revoking it.

use std::sync::Arc;

use procura_domain::{
    Invite, InviteCommand, InviteId, InviteStatus, Invitee, JoinMode, Joiners, Notes, Offer, Permission,
    Personal, Powers, Reach, Refusal, Role, Seconds, TeamSettings, Thing, digest,
};
use procura_store::{Result, Unit};

use super::permit;
use crate::people::{Caller, Token};
use crate::{Rules, agents, new_id, require};

pub const LINK_LIFETIME: Seconds = Seconds::days(3);
pub(super) const MAX_LIFETIME: Seconds = Seconds::days(30);

#[derive(Clone, Debug)]
pub struct NewLink {
    pub joiners: Joiners,
    /// For a person.
    pub role: Role,
    pub powers: Powers,
    pub agent_powers: Powers,
    pub lifetime: Seconds,
    pub notes: Notes,
}

/// The token names its tenant, and is shown once.
pub async fn create_link(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    link: &NewLink,
) -> Result<(Arc<Invite>, Token)> {
    require_link_mode(&permit(unit, caller, Permission::InviteManage, Reach::All).await?, link.joiners)?;
    require_powers(caller, &link.agent_powers, Role::Agent)?;
    let invitee = Invitee::Link { joiners: link.joiners, agent_powers: link.agent_powers.clone() };
    let token = Token::labelled("inv", unit.tenant());
    let draft = Draft {
        id: new_id(),
        invitee,
        role: link.role,
        powers: link.powers.clone(),
        lifetime: link.lifetime,
    };
    let offer = draft.offer(unit, rules, caller, digest(token.reveal())).await?;
    let (id, personal) = (offer.id.clone(), Personal { notes: link.notes.clone(), ..Personal::default() });
    Ok((
        unit.execute_with::<Invite>(&id, InviteCommand::Offer { offer, has_left: false }, personal).await?,
        token,
    ))
}

/// One that is unknown, revoked or expired, or whose maker has gone, is not found.
pub async fn find(unit: &Unit, token: &Token) -> Result<Arc<Invite>> {
    find_by_digest(unit, &digest(token.reveal())).await
}

/// An open invite whose maker has gone counts as revoked, although no event of its own says so.
pub async fn status(unit: &Unit, invite: &Invite) -> Result<InviteStatus> {
    let (recorded, maker) = (invite.status_at(unit.now()), &invite.offer()?.by);
    let is_orphaned = matches!(recorded, InviteStatus::Pending | InviteStatus::Declined)
        && maker.withdrawal(Some(&agents::sponsor_state(unit, &maker.user_id).await?)).is_some();
    Ok(if is_orphaned { InviteStatus::Revoked } else { recorded })
}

pub async fn revoke(unit: &Unit, caller: &Caller, id: &InviteId) -> Result<Arc<Invite>> {
    let invite = require::<Invite>(unit, id, Thing::Invite).await?;
    let is_a_device = matches!(invite.offer()?.invitee, Invitee::Device { .. });
    caller
        .authority
        .require(if is_a_device { Permission::KeyRevoke } else { Permission::InviteManage }, Reach::All)?;
    unit.execute::<Invite>(id, InviteCommand::Revoke { now: unit.now() }).await
}

pub(super) async fn find_by_digest(unit: &Unit, secret_digest: &str) -> Result<Arc<Invite>> {
    let missing = || Refusal::NotFound(Thing::Invite);
    let id: InviteId = unit.owner(&Invite::secret_key(secret_digest)).await?.ok_or_else(missing)?;
    let invite = unit.state::<Invite>(&id).await?;
    let offer = invite.offer()?;
    let stands = !matches!(status(unit, &invite).await?, InviteStatus::Revoked | InviteStatus::Expired);
    if stands && offer.secret_digest == secret_digest { Ok(invite) } else { Err(missing().into()) }
}

/// Applying and joining freely are for people, so agents can still be invited in those modes.
pub(super) fn require_link_mode(team: &TeamSettings, joiners: Joiners) -> Result<(), Refusal> {
    if joiners == Joiners::Agent && team.join_mode != JoinMode::Closed {
        Ok(())
    } else {
        team.require_mode(JoinMode::Invite)
    }
}

pub(super) struct Draft {
    pub id: InviteId,
    pub invitee: Invitee,
    pub role: Role,
    pub powers: Powers,
    pub lifetime: Seconds,
}

impl Draft {
    /// Nobody offers more than they hold.
    pub async fn offer(
        self,
        unit: &Unit,
        rules: &Rules,
        maker: &Caller,
        secret_digest: String,
    ) -> Result<Box<Offer>> {
        let Self { id, invitee, role, powers, lifetime } = self;
        Refusal::unless(role != Role::Agent, "only agents have the role agent")?;
        Refusal::unless(
            (Seconds::MINUTE..=MAX_LIFETIME).contains(&lifetime),
            "an invite lasts from a minute to 30 days",
        )?;
        maker.authority.require_role(role, &rules.matrix)?;
        require_powers(maker, &powers, role)?;
        let (by, at) = (agents::sponsor_state(unit, maker.person()?).await?.sponsor(), unit.now());
        Ok(Box::new(Offer {
            id,
            invitee,
            role,
            powers,
            secret_digest,
            by,
            at,
            expires_at: lifetime.after(at),
        }))
    }
}

fn require_powers(maker: &Caller, powers: &Powers, role: Role) -> Result<(), Refusal> {
    for permission in &powers.permissions {
        Refusal::unless(permission.suits(role), format_args!("the role {role} can never hold {permission}"))?;
        maker.authority.require(*permission, Reach::All)?;
    }
    powers.assign_scope.iter().try_for_each(procura_domain::AssignScope::validate)
}
