//! An offer of membership, by a link, to an address, or to a device. Only a hash of its secret is kept.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    About, ApprovalId, DateTime, Entity, InviteId, Permission, Powers, PrincipalId, Refusal, Role, Seconds,
    Sponsor, Thing, UniqueKey,
};

words! {
    /// Who may follow a link.
    #[derive(Default)]
    Joiners {
        Human = "human",
        Agent = "agent",
        #[default]
        Both = "both",
    }
}

words! {
    #[derive(Default)]
    InviteStatus {
        #[default]
        Pending = "pending",
        Accepted = "accepted",
        Declined = "declined",
        Revoked = "revoked",
        Expired = "expired",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Invitee {
    /// Whoever has the link may ask to join, and a person then decides.
    Link { joiners: Joiners, agent_powers: Powers },
    /// Whoever proves one e-mail address. A reserved role is theirs as soon as they have an account.
    Address { is_reserved: bool },
    /// Whatever presents the code gets a token for this long, limited to these permissions if any are named.
    Device { permissions: Option<BTreeSet<Permission>>, lifetime: Seconds },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Offer {
    pub id: InviteId,
    pub invitee: Invitee,
    pub role: Role,
    pub powers: Powers,
    pub secret_digest: String,
    /// It ends with them.
    pub by: Sponsor,
    pub at: DateTime,
    pub expires_at: DateTime,
}

/// A joining agent's one chance to fetch its key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct KeyClaim {
    pub secret_digest: String,
    pub expires_at: DateTime,
    /// A gateway sends its settings again by repeating its request.
    pub may_repeat: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Acceptance {
    pub by: PrincipalId,
    /// The request to join that a link led to.
    pub approval_id: Option<ApprovalId>,
    pub key_claim: Option<KeyClaim>,
    pub at: DateTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Invite {
    pub offer: Option<Offer>,
    pub status: InviteStatus,
    pub acceptance: Option<Acceptance>,
    pub revoked_at: Option<DateTime>,
    pub key_claimed_at: Option<DateTime>,
}

pub enum InviteCommand {
    /// Reinstates one that was revoked or has expired, or whose member `has_left`.
    Offer {
        offer: Box<Offer>,
        has_left: bool,
    },
    Accept(Acceptance),
    Decline {
        now: DateTime,
    },
    Revoke {
        now: DateTime,
    },
    ClaimKey {
        secret_digest: String,
        now: DateTime,
    },
}

events! {
    InviteEvent {
        "invite.created" => Created { offer: Box<Offer> },
        "invite.reinstated" => Reinstated { offer: Box<Offer> },
        "invite.accepted" => Accepted { acceptance: Acceptance },
        "invite.declined" => Declined,
        "invite.revoked" => Revoked { at: DateTime },
        "invite.key_claimed" => KeyClaimed { at: DateTime },
    }
}

aggregate!(Invite, "invite", InviteCommand, InviteEvent);

impl Entity for Invite {
    type Id = InviteId;

    fn exists(&self) -> bool {
        self.offer.is_some()
    }

    fn about(&self) -> About {
        let by = self.acceptance.as_ref().map(|acceptance| &acceptance.by);
        About {
            agent_id: by.and_then(PrincipalId::agent),
            host_id: None,
            user_id: by.and_then(PrincipalId::user),
        }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        self.offer.iter().map(|offer| Self::secret_key(&offer.secret_digest)).collect()
    }
}

impl Invite {
    pub fn secret_key(secret_digest: &str) -> UniqueKey {
        UniqueKey::new("invite", secret_digest)
    }

    pub fn offer(&self) -> Result<&Offer, Refusal> {
        self.offer.as_ref().ok_or(Refusal::NotFound(Thing::Invite))
    }

    pub fn status_at(&self, now: DateTime) -> InviteStatus {
        let has_run_out = self.offer.as_ref().is_some_and(|offer| offer.expires_at <= now);
        match self.status {
            InviteStatus::Pending | InviteStatus::Declined if has_run_out => InviteStatus::Expired,
            recorded => recorded,
        }
    }

    fn decide(&self, command: InviteCommand) -> Result<Vec<InviteEvent>, Refusal> {
        use InviteStatus::*;
        use {InviteCommand as Do, InviteEvent as Event};
        let require = |now, allowed: &[InviteStatus]| match self.status_at(now) {
            status if allowed.contains(&status) => Ok(()),
            status => Err(Refusal::conflict(format!("this invite is {status}"))),
        };
        Ok(vec![match command {
            Do::Offer { offer, .. } if !self.exists() => Event::Created { offer },
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Invite)),
            Do::Offer { offer, has_left } => {
                require(
                    offer.at,
                    if has_left { &[Revoked, Expired, Accepted] } else { &[Revoked, Expired] },
                )?;
                Event::Reinstated { offer }
            }
            Do::Accept(acceptance) => {
                require(acceptance.at, &[Pending, Declined]).map(|()| Event::Accepted { acceptance })?
            }
            Do::Decline { now } => require(now, &[Pending]).map(|()| Event::Declined)?,
            Do::Revoke { now } => {
                require(now, &[Pending, Declined, Expired]).map(|()| Event::Revoked { at: now })?
            }
            Do::ClaimKey { secret_digest, now } => self.claim_key(&secret_digest, now)?,
        }])
    }

    fn claim_key(&self, secret_digest: &str, now: DateTime) -> Result<InviteEvent, Refusal> {
        let claim = self.acceptance.as_ref().and_then(|acceptance| acceptance.key_claim.as_ref());
        match claim.filter(|claim| claim.secret_digest == secret_digest) {
            None => Err(Refusal::forbidden("the claim secret is wrong")),
            Some(_) if self.key_claimed_at.is_some() => {
                Err(Refusal::conflict("the key has already been claimed"))
            }
            Some(claim) if claim.expires_at <= now => Err(Refusal::conflict("the claim secret has expired")),
            Some(_) => Ok(InviteEvent::KeyClaimed { at: now }),
        }
    }

    fn evolve(&mut self, event: InviteEvent) {
        match event {
            InviteEvent::Created { offer } | InviteEvent::Reinstated { offer } => {
                *self = Self { offer: Some(*offer), ..Self::default() };
            }
            InviteEvent::Accepted { acceptance } => {
                (self.status, self.acceptance) = (InviteStatus::Accepted, Some(acceptance));
            }
            InviteEvent::Declined => self.status = InviteStatus::Declined,
            InviteEvent::Revoked { at } => (self.status, self.revoked_at) = (InviteStatus::Revoked, Some(at)),
            InviteEvent::KeyClaimed { at } => self.key_claimed_at = Some(at),
        }
    }
}
