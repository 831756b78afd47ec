//! The lasting thing that agents run under: an app, a device, an operator.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::key::RETIRED_KEYS_KEPT;
use crate::{
    About, CapabilityName, Cause, Client, DateTime, Denial, Entity, HostId, KeySource, PactHost, Party,
    Refusal, Sponsor, Terms, Thing, UniqueKey, UserId,
};

words! {
    #[derive(Default)]
    HostStatus {
        #[default]
        Pending = "pending",
        Active = "active",
        Revoked = "revoked",
        Rejected = "rejected",
        Abandoned = "abandoned",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct HostKey {
    pub source: KeySource,
    /// Of the key that the host signs with now.
    pub thumbprint: String,
}

/// A pre-registered host's one chance to bring its key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Enrolment {
    pub token_digest: String,
    pub expires_at: DateTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Host {
    pub id: HostId,
    pub status: HostStatus,
    pub key: Option<HostKey>,
    /// Still claimed, so that a rotated key cannot come back as a new host.
    pub retired_thumbprints: Vec<String>,
    pub enrolment: Option<Enrolment>,
    /// A person approved or pre-registered it, rather than a policy letting it in.
    pub is_vetted: bool,
    pub sponsor: Option<Sponsor>,
    pub links: u32,
    pub unlinks: u32,
    /// Each with its edition, so that a default does not carry over to a new capability of the same name.
    pub default_capabilities: BTreeMap<CapabilityName, u32>,
    pub created_at: DateTime,
    pub abandon_at: DateTime,
    /// Set for a host that many people share.
    #[serde(default)]
    pub party: Option<Party>,
    /// Terms on its agents' grants. Its agents share the limits; the constraints bind what no person approved.
    #[serde(default)]
    pub policies: BTreeMap<CapabilityName, Terms>,
    #[serde(default)]
    pub pact: Option<PactHost>,
}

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

impl Entity for Host {
    type Id = HostId;

    fn exists(&self) -> bool {
        !self.id.is_unset() && self.status != HostStatus::Abandoned
    }

    fn about(&self) -> About {
        let user_id = self.sponsor.as_ref().map(|sponsor| sponsor.user_id.clone());
        About { agent_id: None, host_id: Some(self.id.clone()), user_id }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        if !self.exists() {
            return Vec::new();
        }
        let current = self.key.iter().flat_map(|key| [key.thumbprint.clone(), key.source.fingerprint()]);
        let signing =
            current.chain(self.retired_thumbprints.iter().cloned()).map(|name| Self::signing_key(&name));
        let enrolment = self.enrolment.iter().map(|enrolment| Self::enrolment_key(&enrolment.token_digest));
        let sponsor = self.sponsor.iter().filter(|_| self.status == HostStatus::Active);
        let installed = self.pact.iter().zip(sponsor.clone()).map(|(pact, sponsor)| {
            UniqueKey::new("installed", format!("{}/{}/{}", pact.client_id, sponsor.user_id, self.id))
        });
        let linked =
            sponsor.map(|sponsor| UniqueKey::new("linked", format!("{}/{}", sponsor.user_id, self.id)));
        signing.chain(enrolment).chain(linked).chain(installed).collect()
    }
}

impl Host {
    /// Finds a host by a key's thumbprint or a key source's fingerprint.
    pub fn signing_key(fingerprint: &str) -> UniqueKey {
        UniqueKey::new("host", fingerprint)
    }

    /// The prefix of the keys held by a user's active hosts.
    pub fn linked_to(user: &UserId) -> UniqueKey {
        UniqueKey::new("linked", format!("{user}/"))
    }

    pub fn enrolment_key(token_digest: &str) -> UniqueKey {
        UniqueKey::new("enrolment", token_digest)
    }

    pub fn client(&self) -> Option<&Client> {
        match &self.party {
            Some(Party::Client(client)) => Some(client),
            _ => None,
        }
    }

    /// What an OAuth client calls itself.
    pub fn client_id(&self) -> &str {
        self.client().and_then(|client| client.document_url.as_deref()).unwrap_or(self.id.as_str())
    }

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
