//! Drift: agents and keys that come from a master key other than the one that is here.

use procura_osaurus::{Address, SecretKey};
use serde::Serialize;

use super::record::{Identity, KeyRecord};
use super::{Owner, refusal};
use crate::Result;
use crate::text::plain;

const WAYS_OUT: &str = "\
To recover the earlier key from its phrase:   procura identity restore
To go on with this key, and new addresses:    procura identity repair
To start again:                               procura identity reset --yes";

#[derive(Serialize)]
struct Drift {
    mismatched_agents: Vec<String>,
    /// Their nonces.
    stale_keys: Vec<String>,
}

impl Drift {
    fn of(identity: &Identity, master: &SecretKey) -> Self {
        let (mut current, mut mismatched_agents): (Vec<Address>, _) = (vec![master.address()], Vec::new());
        for (name, agent) in &identity.agents {
            match agent.derived {
                Some(derived) if !derived.comes_from(master) => mismatched_agents.push(name.clone()),
                _ => current.extend(agent.addresses()),
            }
        }
        let is_stale = |key: &&KeyRecord| !key.is_revoked && !current.contains(&key.claims.iss);
        Self {
            mismatched_agents,
            stale_keys: identity.keys.iter().filter(is_stale).map(|key| key.claims.nonce.clone()).collect(),
        }
    }

    fn is_none(&self) -> bool {
        self.mismatched_agents.is_empty() && self.stale_keys.is_empty()
    }

    fn counts(&self) -> String {
        format!(
            "{} agent address(es) and {} access key(s)",
            self.mismatched_agents.len(),
            self.stale_keys.len()
        )
    }
}

impl Owner {
    /// Fails if there is drift, so that a script can tell.
    pub(super) fn health(&self) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        identity.warn_unless_backed_up();
        let drift = Drift::of(&identity, &master);
        if drift.is_none() {
            return self.output.either(&drift, "Every agent and key comes from this master key.");
        }
        let (agents, keys) = (plain(&drift.mismatched_agents.join(", ")), drift.stale_keys.join(", "));
        self.output.either(&drift, &format!("Agents: {agents}\nKeys: {keys}\n\n{WAYS_OUT}"))?;
        Err(refusal(format!("{} come from an earlier master key", drift.counts())))
    }

    pub(super) fn repair(&self) -> Result<()> {
        let (_, master) = self.home.unlock()?;
        let drift = self.home.update(|identity| {
            let drift = Drift::of(identity, &master);
            for name in &drift.mismatched_agents {
                identity.assign(name, &master)?;
                let agent = identity.agent_mut(name);
                // A server may still hold the pairing id for the earlier address.
                (agent.retiring, agent.pairing_id) = (None, agent.pairing_id.map(|_| uuid::Uuid::new_v4()));
                agent.servers.clear();
            }
            for key in identity.keys.iter_mut().filter(|key| drift.stale_keys.contains(&key.claims.nonce)) {
                key.is_revoked = true;
            }
            Ok(drift)
        })?;
        let done = format!(
            "Replaced {}. Enrol the agents again.\n\
             This key cannot speak for the earlier one: end that at each server with its recovery code, or ask an admin.",
            drift.counts()
        );
        self.output.either(&drift, if drift.is_none() { "There is nothing to repair." } else { &done })
    }
}
