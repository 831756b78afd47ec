//! What is kept on the owner's machine. It holds no access key, no agent's key and no recovery code.

use std::collections::{BTreeMap, BTreeSet};

use procura_osaurus::{AccessKey, Address, Device, DeviceKey, KeyRevocation, SecretKey};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::custody::Custody;
use super::refusal;
use crate::Result;

/// The counter follows a threshold no further, so that neither a server nor a slip can use it up.
pub(super) const HIGHEST_THRESHOLD: u64 = 1 << 48;

#[derive(Serialize, Deserialize)]
pub(super) struct Identity {
    pub master: Address,
    pub custody: Custody,
    pub device_key: String,
    /// Its owner has typed the phrase back.
    pub is_backed_up: bool,
    /// By master, so that it is still there when a replaced master is restored.
    pub recovery_digests: BTreeMap<Address, String>,
    /// It only rises, so no index is used twice.
    pub next_index: u32,
    /// The last value that a key or a token took.
    pub counter: u64,
    pub agents: BTreeMap<String, LocalAgent>,
    pub keys: Vec<KeyRecord>,
    /// For servers that are enrolled with later.
    pub revocations: Vec<KeyRevocation>,
    pub servers: BTreeSet<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct LocalAgent {
    /// None once revoked.
    pub derived: Option<Derived>,
    /// Its address before a rotation that some server has yet to hear of.
    pub retiring: Option<Address>,
    pub pairing_id: Option<Uuid>,
    /// Each with the capabilities that were asked of it.
    pub servers: BTreeMap<String, Vec<Value>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Derived {
    pub index: u32,
    pub address: Address,
}

#[derive(Serialize, Deserialize)]
pub(super) struct KeyRecord {
    pub prefix: String,
    pub claims: AccessKey,
    /// The master key that was here when it was made.
    pub master: Address,
    /// It is for someone else's agent, so only their master can revoke it.
    pub is_foreign: bool,
    pub is_revoked: bool,
}

/// What a reset leaves of a master, so that restoring it reuses no index and revives no key.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Remains {
    pub next_index: u32,
    pub counter: u64,
    pub revocations: Vec<KeyRevocation>,
}

impl Derived {
    pub fn comes_from(self, master: &SecretKey) -> bool {
        master.agent(self.index).is_ok_and(|key| key.address() == self.address)
    }
}

impl LocalAgent {
    pub fn addresses(&self) -> impl Iterator<Item = Address> + use<> {
        self.retiring.into_iter().chain(self.derived.map(|derived| derived.address))
    }
}

impl KeyRecord {
    pub fn status(&self, now: i64) -> &'static str {
        match self.claims.exp {
            _ if self.is_revoked => "revoked",
            Some(end) if end <= now => "expired",
            _ => "active",
        }
    }

    fn falls_under(&self, revocation: &KeyRevocation) -> bool {
        match revocation {
            KeyRevocation::One { issuer, nonce } => self.claims.iss == *issuer && self.claims.nonce == *nonce,
            KeyRevocation::UpTo { issuer, counter } => {
                self.claims.iss == *issuer && self.claims.cnt <= *counter
            }
        }
    }
}

impl Identity {
    pub fn new(master: Address, custody: Custody) -> Result<Self> {
        let (recovery_digests, agents, keys, revocations, servers) = Default::default();
        let device_key = DeviceKey::generate()?;
        Ok(Self {
            master,
            custody,
            device_key,
            is_backed_up: false,
            recovery_digests,
            next_index: 0,
            counter: 0,
            agents,
            keys,
            revocations,
            servers,
        })
    }

    pub fn device(&self) -> Result<Device> {
        let key = DeviceKey::read(&self.device_key)?;
        Ok(Device { id: key.id(), key: Some(key.public()) })
    }

    pub fn agent(&self, name: &str) -> Result<&LocalAgent> {
        self.agents
            .get(name)
            .ok_or_else(|| refusal(format!("there is no agent {name}; see procura identity show")))
    }

    pub fn agent_mut(&mut self, name: &str) -> &mut LocalAgent {
        self.agents.entry(name.to_owned()).or_default()
    }

    pub fn derived(&self, name: &str, master: &SecretKey) -> Result<Derived> {
        match self.agent(name)?.derived {
            Some(derived) if derived.comes_from(master) => Ok(derived),
            Some(_) => {
                Err(refusal(format!("{name} comes from another master key; run procura identity health")))
            }
            None => Err(refusal(format!("{name} has no address; run procura identity add {name}"))),
        }
    }

    pub fn assign(&mut self, name: &str, master: &SecretKey) -> Result<Derived> {
        let index = self.next_index;
        self.next_index = index.checked_add(1).ok_or_else(|| refusal("every index has been used"))?;
        let derived = Derived { index, address: master.agent(index)?.address() };
        self.agent_mut(name).derived = Some(derived);
        Ok(derived)
    }

    /// The master's address, or one that an agent here has.
    pub fn owns(&self, address: Address) -> bool {
        self.master == address
            || self.agents.values().flat_map(LocalAgent::addresses).any(|own| own == address)
    }

    pub fn count(&mut self) -> Result<u64> {
        self.counter =
            self.counter.checked_add(1).ok_or_else(|| refusal("every counter value has been used"))?;
        Ok(self.counter)
    }

    pub fn retire_keys_of(&mut self, address: Address) {
        for key in self
            .keys
            .iter_mut()
            .filter(|key| !key.is_foreign && [key.claims.aud, key.claims.iss].contains(&address))
        {
            key.is_revoked = true;
        }
    }

    pub fn note(&mut self, revocation: KeyRevocation) {
        self.keys
            .iter_mut()
            .filter(|key| !key.is_foreign && key.falls_under(&revocation))
            .for_each(|key| key.is_revoked = true);
        if !self.revocations.contains(&revocation) {
            self.revocations.push(revocation);
        }
    }

    /// Those that a server new to `agent` needs: not those of expired keys, of keys for others, or that a later one covers.
    pub fn revocations_for(&self, agent: Address, now: i64) -> Vec<KeyRevocation> {
        let threshold = |of: Address| {
            let counters = self.revocations.iter().filter_map(|revocation| match revocation {
                KeyRevocation::UpTo { issuer, counter } if *issuer == of => Some(*counter),
                _ => None,
            });
            counters.max()
        };
        let is_spent = |AccessKey { aud, cnt, exp, iss, .. }: &AccessKey| {
            exp.is_some_and(|end| end <= now)
                || ![self.master, agent].contains(aud)
                || Some(*cnt) <= threshold(*iss)
        };
        let is_needed = |revocation: &&KeyRevocation| match revocation {
            KeyRevocation::UpTo { issuer, counter } => threshold(*issuer) == Some(*counter),
            KeyRevocation::One { .. } => {
                !self.keys.iter().any(|key| key.falls_under(revocation) && is_spent(&key.claims))
            }
        };
        self.revocations.iter().filter(is_needed).cloned().collect()
    }
}
