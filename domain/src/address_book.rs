//! What one master address has signed for: its agents, whom it trusts, its devices, and what it has revoked.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    About, ApprovalId, CredentialId, DateTime, Entity, HostId, KeyAddress, Refusal, SigningDeviceId, Thing,
};

const MAX_AGENTS: usize = 1000;
const MAX_TRUSTED: usize = 256;
const MAX_THRESHOLDS: usize = 2000;
const MAX_DEVICES: usize = 32;
/// Strangers can ask to pair, and must leave room for the master's own requests.
const MAX_PAIRINGS: usize = 10;

/// An address that may make keys for one agent, or for all of the master's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema)]
pub struct TrustedIssuer {
    pub issuer: KeyAddress,
    pub agent: Option<KeyAddress>,
}

/// A connector that waits for a key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AddressPairing {
    pub approval_id: ApprovalId,
    pub agent: KeyAddress,
    pub connector: KeyAddress,
    /// The public key of the waiting request.
    pub seal_to: String,
    pub at: DateTime,
    pub expires_at: DateTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AddressBook {
    pub master: KeyAddress,
    /// Every address that it has enrolled, ended or not, by index.
    pub agents: BTreeMap<u32, KeyAddress>,
    pub whitelist: BTreeSet<TrustedIssuer>,
    /// An issuer's keys are revoked up to and including this counter.
    pub thresholds: BTreeMap<KeyAddress, u64>,
    /// Each with its P-256 key, unless it is a software device.
    pub devices: BTreeMap<SigningDeviceId, Option<String>>,
    /// A keyed hash, until the code is used.
    pub recovery_digest: Option<String>,
    pub pairings: BTreeMap<ApprovalId, AddressPairing>,
}

pub enum AddressBookCommand {
    Open(KeyAddress),
    EnrolAgent {
        index: u32,
        address: KeyAddress,
    },
    Trust(TrustedIssuer),
    Distrust(TrustedIssuer),
    RevokeUpTo {
        issuer: KeyAddress,
        counter: u64,
    },
    EnrolDevice {
        id: SigningDeviceId,
        key: Option<String>,
    },
    RemoveDevice(SigningDeviceId),
    /// The first one stands, so that whoever steals the key cannot take the code away.
    SetRecovery(String),
    Recover(String),
    RequestPairing(AddressPairing),
    CompletePairing {
        approval_id: ApprovalId,
        credential_id: CredentialId,
        expires_at: Option<DateTime>,
    },
    DropPairing(ApprovalId),
}

events! {
    AddressBookEvent {
        "address.master_enrolled" => MasterEnrolled { master: KeyAddress },
        "address.agent_enrolled" => AgentEnrolled { index: u32, address: KeyAddress },
        "address.trusted" => Trusted { entry: TrustedIssuer },
        "address.distrusted" => Distrusted { entry: TrustedIssuer },
        "address.keys_revoked" => KeysRevoked { issuer: KeyAddress, counter: u64 },
        "address.device_enrolled" => DeviceEnrolled { id: SigningDeviceId, key: Option<String> },
        "address.device_removed" => DeviceRemoved { id: SigningDeviceId },
        "address.recovery_set" => RecoverySet { digest: String },
        "address.recovery_used" => RecoveryUsed,
        "address.pairing_requested" => PairingRequested { pairing: AddressPairing },
        "address.pairing_completed" => PairingCompleted {
            approval_id: ApprovalId,
            /// Of the key that was handed over, as its uses will name it.
            credential_id: CredentialId,
            expires_at: Option<DateTime>,
        },
        "address.pairing_dropped" => PairingDropped { approval_id: ApprovalId },
    }
}

aggregate!(AddressBook, "address_book", AddressBookCommand, AddressBookEvent);

impl Entity for AddressBook {
    type Id = HostId;

    fn exists(&self) -> bool {
        !self.master.is_unset()
    }

    fn about(&self) -> About {
        About { host_id: self.exists().then(|| self.master.as_host()), ..About::default() }
    }
}

impl AddressBook {
    /// Whether `issuer` is in the agent's effective whitelist.
    pub fn trusts(&self, issuer: &KeyAddress, agent: &KeyAddress) -> bool {
        let is_listed = |entry: &TrustedIssuer| {
            entry.issuer == *issuer && entry.agent.as_ref().is_none_or(|only| only == agent)
        };
        issuer == agent || *issuer == self.master || self.whitelist.iter().any(is_listed)
    }

    fn has_agent(&self, address: &KeyAddress) -> bool {
        self.agents.values().any(|known| known == address)
    }

    fn decide(&self, command: AddressBookCommand) -> Result<Vec<AddressBookEvent>, Refusal> {
        use {AddressBookCommand as Do, AddressBookEvent as Event};
        let require_room = |count: usize, most: usize, what: &str| {
            if count < most {
                Ok(())
            } else {
                Err(Refusal::conflict(format!("a master has at most {most} {what}")))
            }
        };
        Ok(match command {
            Do::Open(master) => only_if(!self.exists(), Event::MasterEnrolled { master }),
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Host)),
            Do::EnrolAgent { index, address } if self.agents.get(&index) == Some(&address) => Vec::new(),
            Do::EnrolAgent { index, address } => {
                Refusal::unless(address != self.master, "a master cannot be its own agent")?;
                if self.agents.contains_key(&index) || self.has_agent(&address) {
                    return Err(Refusal::conflict(
                        "an index has one address for ever, and an address one index",
                    ));
                }
                require_room(self.agents.len(), MAX_AGENTS, "agent addresses")?;
                vec![Event::AgentEnrolled { index, address }]
            }
            Do::Trust(entry) if self.whitelist.contains(&entry) => Vec::new(),
            Do::Trust(entry) if entry.agent.as_ref().is_some_and(|agent| !self.has_agent(agent)) => {
                return Err(Refusal::NotFound(Thing::Agent));
            }
            Do::Trust(entry) => {
                require_room(self.whitelist.len(), MAX_TRUSTED, "whitelist entries")?;
                vec![Event::Trusted { entry }]
            }
            Do::Distrust(entry) => only_if(self.whitelist.contains(&entry), Event::Distrusted { entry }),
            Do::RevokeUpTo { issuer, counter } => {
                let before = self.thresholds.get(&issuer);
                if before.is_none() {
                    require_room(self.thresholds.len(), MAX_THRESHOLDS, "counter thresholds")?;
                }
                only_if(before < Some(&counter), Event::KeysRevoked { issuer, counter })
            }
            Do::EnrolDevice { id, key } => match self.devices.get(&id) {
                Some(known) if *known == key => Vec::new(),
                Some(_) => return Err(Refusal::conflict("this device has another key; remove it first")),
                None => {
                    require_room(self.devices.len(), MAX_DEVICES, "devices")?;
                    vec![Event::DeviceEnrolled { id, key }]
                }
            },
            Do::RemoveDevice(id) => only_if(self.devices.contains_key(&id), Event::DeviceRemoved { id }),
            Do::SetRecovery(digest) => only_if(self.recovery_digest.is_none(), Event::RecoverySet { digest }),
            Do::Recover(digest) if self.recovery_digest.as_ref() == Some(&digest) => {
                vec![Event::RecoveryUsed]
            }
            Do::Recover(_) => return Err(Refusal::Unauthenticated),
            Do::RequestPairing(pairing) => {
                let waiting = self.pairings.values().filter(|other| pairing.at < other.expires_at);
                require_room(waiting.count(), MAX_PAIRINGS, "connectors waiting")?;
                vec![Event::PairingRequested { pairing }]
            }
            Do::CompletePairing { approval_id, .. } if !self.pairings.contains_key(&approval_id) => {
                return Err(Refusal::ApprovalClosed);
            }
            Do::CompletePairing { approval_id, credential_id, expires_at } => {
                vec![Event::PairingCompleted { approval_id, credential_id, expires_at }]
            }
            Do::DropPairing(approval_id) => {
                only_if(self.pairings.contains_key(&approval_id), Event::PairingDropped { approval_id })
            }
        })
    }

    fn evolve(&mut self, event: AddressBookEvent) {
        use AddressBookEvent as Event;
        match event {
            Event::MasterEnrolled { master } => self.master = master,
            Event::AgentEnrolled { index, address } => _ = self.agents.insert(index, address),
            Event::Trusted { entry } => _ = self.whitelist.insert(entry),
            Event::Distrusted { entry } => _ = self.whitelist.remove(&entry),
            Event::KeysRevoked { issuer, counter } => _ = self.thresholds.insert(issuer, counter),
            Event::DeviceEnrolled { id, key } => _ = self.devices.insert(id, key),
            Event::DeviceRemoved { id } => _ = self.devices.remove(&id),
            Event::RecoverySet { digest } => self.recovery_digest = Some(digest),
            Event::RecoveryUsed => self.recovery_digest = None,
            Event::PairingRequested { pairing } => {
                // A replica that stops leaves its pairings behind.
                self.pairings.retain(|_, other| pairing.at < other.expires_at);
                self.pairings.insert(pairing.approval_id.clone(), pairing);
            }
            Event::PairingCompleted { approval_id, .. } | Event::PairingDropped { approval_id } => {
                self.pairings.remove(&approval_id);
            }
        }
    }
}
