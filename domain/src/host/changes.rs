//! What may be done to a host, and what comes of it.

use std::collections::BTreeMap;

use super::{Enrolment, Host, HostKey, HostStatus};
use crate::entity::only_if;
use crate::key::RETIRED_KEYS_KEPT;
use crate::{
    CapabilityName, Cause, DateTime, Denial, Entity, HostId, KeySource, PactHost, Party, Refusal, Sponsor,
    Terms, Thing,
};

pub enum HostCommand {
    Register {
        id: HostId,
        key: Option<HostKey>,
        enrolment: Option<Enrolment>,
        at: DateTime,
        abandon_at: DateTime,
    },
    Activate {
        vetted: bool,
    },
    Enrol {
        key: HostKey,
        at: DateTime,
    },
    Identify(Party),
    Install(PactHost),
    Link(Sponsor),
    Unlink,
    SetDefaults(BTreeMap<CapabilityName, u32>),
    SetPolicies(BTreeMap<CapabilityName, Terms>),
    RotateKey(HostKey),
    Reject,
    Revoke(Cause),
    Abandon,
}

events! {
    HostEvent {
        "host.registered" => Registered {
            id: HostId,
            key: Option<HostKey>,
            enrolment: Option<Enrolment>,
            at: DateTime,
            abandon_at: DateTime,
        },
        "host.activated" => Activated { vetted: bool },
        "host.enrolled" => Enrolled { key: HostKey },
        "host.identified" => Identified { party: Party },
        "host.installed" => Installed { installation: PactHost },
        "host.linked" => Linked { sponsor: Sponsor },
        "host.unlinked" => Unlinked,
        "host.defaults_changed" => DefaultsChanged { capabilities: BTreeMap<CapabilityName, u32> },
        "host.policies_changed" => PoliciesChanged { policies: BTreeMap<CapabilityName, Terms> },
        "host.key_rotated" => KeyRotated { key: HostKey },
        "host.rejected" => Rejected,
        "host.revoked" => Revoked { cause: Cause },
        "host.abandoned" => Abandoned,
    }
}

aggregate!(Host, "host", HostCommand, HostEvent);

impl Host {
    fn decide(&self, command: HostCommand) -> Result<Vec<HostEvent>, Refusal> {
        use {HostCommand as Do, HostEvent as Event};
        let is_pending = self.status == HostStatus::Pending;
        Ok(match command {
            Do::Register { .. } if self.exists() => {
                return Err(Refusal::conflict("this host already exists"));
            }
            Do::Register { id, key, enrolment, at, abandon_at } => {
                vec![Event::Registered { id, key, enrolment, at, abandon_at }]
            }
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Host)),
            Do::Revoke(cause) => {
                only_if(is_pending || self.status == HostStatus::Active, Event::Revoked { cause })
            }
            Do::Reject if self.is_vetted => {
                return Err(Refusal::conflict("a person has approved this host; revoke it instead"));
            }
            Do::Reject => only_if(is_pending || self.status == HostStatus::Active, Event::Rejected),
            Do::Abandon => only_if(is_pending, Event::Abandoned),
            _ if self.status == HostStatus::Revoked => return Err(Denial::HostRevoked.into()),
            _ if self.status == HostStatus::Rejected => return Err(Denial::HostRejected.into()),
            Do::Activate { vetted } => {
                only_if(is_pending || (vetted && !self.is_vetted), Event::Activated { vetted })
            }
            Do::Identify(party) => only_if(self.party.as_ref() != Some(&party), Event::Identified { party }),
            _ if is_pending => return Err(Denial::HostPending.into()),
            Do::Enrol { key, at } => match &self.enrolment {
                Some(enrolment) if at < enrolment.expires_at => vec![Event::Enrolled { key }],
                _ => return Err(Refusal::Unauthenticated),
            },
            Do::Link(_) if self.party.is_some() => {
                return Err(Refusal::conflict("many people share this host, so it cannot be linked to one"));
            }
            Do::Link(sponsor) => match &self.sponsor {
                None => vec![Event::Linked { sponsor }],
                Some(linked) if *linked == sponsor => Vec::new(),
                Some(_) => {
                    return Err(Refusal::conflict("this host is linked to another user; unlink it first"));
                }
            },
            Do::Install(installation) => {
                only_if(self.pact.as_ref() != Some(&installation), Event::Installed { installation })
            }
            Do::Unlink => only_if(self.sponsor.is_some(), Event::Unlinked),
            Do::SetDefaults(capabilities) => {
                only_if(capabilities != self.default_capabilities, Event::DefaultsChanged { capabilities })
            }
            Do::SetPolicies(policies) => {
                policies.values().try_for_each(Terms::validate)?;
                only_if(policies != self.policies, Event::PoliciesChanged { policies })
            }
            Do::RotateKey(key) => {
                let is_inline = |key: &HostKey| matches!(key.source, KeySource::Inline(_));
                let keeps_mode =
                    self.key.as_ref().is_some_and(|current| is_inline(current) == is_inline(&key));
                Refusal::unless(keeps_mode, "a host with a JWKS URL rotates its key there")?;
                Refusal::unless(!self.retired_thumbprints.contains(&key.thumbprint), "this key was retired")?;
                only_if(self.key.as_ref() != Some(&key), Event::KeyRotated { key })
            }
        })
    }

    fn evolve(&mut self, event: HostEvent) {
        match event {
            HostEvent::Registered { id, key, enrolment, at, abandon_at } => {
                *self = Self { id, key, enrolment, created_at: at, abandon_at, ..Self::default() };
            }
            HostEvent::Activated { vetted } => (self.status, self.is_vetted) = (HostStatus::Active, vetted),
            HostEvent::Enrolled { key } => (self.key, self.enrolment) = (Some(key), None),
            HostEvent::Identified { party } => self.party = Some(party),
            HostEvent::Installed { installation } => self.pact = Some(installation),
            HostEvent::Linked { sponsor } => (self.sponsor, self.links) = (Some(sponsor), self.links + 1),
            HostEvent::Unlinked => {
                // The defaults were that user's consent; the next user starts without it.
                self.default_capabilities.clear();
                self.policies.clear();
                (self.sponsor, self.unlinks) = (None, self.unlinks + 1);
            }
            HostEvent::DefaultsChanged { capabilities } => self.default_capabilities = capabilities,
            HostEvent::PoliciesChanged { policies } => self.policies = policies,
            HostEvent::KeyRotated { key } => {
                self.retired_thumbprints.splice(..0, self.key.replace(key).map(|old| old.thumbprint));
                self.retired_thumbprints.truncate(RETIRED_KEYS_KEPT);
            }
            HostEvent::Rejected => self.status = HostStatus::Rejected,
            HostEvent::Revoked { .. } => self.status = HostStatus::Revoked,
            HostEvent::Abandoned => self.status = HostStatus::Abandoned,
        }
    }
}
