//! The lasting thing that agents run under: an app, a device, an operator.

mod changes;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::changes::{HostCommand, HostEvent};
use crate::{
    About, CapabilityName, Client, DateTime, Entity, HostId, KeySource, PactHost, Party, Sponsor, Terms,
    UniqueKey, UserId,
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
}
