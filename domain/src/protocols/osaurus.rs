//! Address identities: a master address is a host, a derived address an agent, and what they sign a credential.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    AddressBook, Agent, AgentId, Credential, CredentialId, CredentialKind, DateTime, Details, HeldCredential,
    HostId, Issue, KeyAddress, Refusal, SigningDeviceId, Tenant, derived_id,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OsaurusSettings {
    /// Accept request tokens from devices that were enrolled without a key, and so assert nothing.
    pub software_devices: bool,
}

impl OsaurusSettings {
    pub(crate) fn validate(&self, _: &Tenant) -> Result<(), Refusal> {
        Ok(())
    }
}

/// What a master and an agent have both signed for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AgentAddress {
    pub address: KeyAddress,
    pub master: KeyAddress,
    pub index: u32,
    /// The UUID under which connectors may ask to pair with it.
    pub pairing_id: Option<String>,
}

/// An access key or a request token whose signature has been verified. Neither is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SelfSigned {
    pub id: CredentialId,
    pub issuer: KeyAddress,
    pub counter: u64,
    /// Set for a request token.
    pub device: Option<SigningDeviceId>,
    pub expires_at: Option<DateTime>,
}

impl KeyAddress {
    pub fn as_host(&self) -> HostId {
        derived_id("master address", self.as_str())
    }

    /// An ended agent keeps its id, so its address, and the keys for it, can never come back.
    pub fn as_agent(&self) -> AgentId {
        derived_id("agent address", self.as_str())
    }

    /// The id of this issuer's key, among one master's. No master can therefore revoke what another relies on.
    pub fn key_id(&self, master: &KeyAddress, nonce: &str) -> CredentialId {
        derived_id("access key", &format!("{master} {self} {nonce}"))
    }
}

impl AgentAddress {
    pub fn pairing_alias(pairing_id: &str) -> String {
        format!("pairing:{pairing_id}")
    }

    pub fn aliases(&self) -> impl Iterator<Item = String> {
        self.pairing_id.as_deref().map(Self::pairing_alias).into_iter().chain([self.address.to_string()])
    }
}

impl Agent {
    pub fn address(&self) -> Option<&AgentAddress> {
        match self.details()? {
            Details::Address(address) => Some(address),
            _ => None,
        }
    }
}

impl SelfSigned {
    /// As the decision sees any credential.
    pub fn held(&self, agent: &Agent, book: &AddressBook, is_revoked: bool) -> HeldCredential {
        let is_trusted = agent.address().is_some_and(|own| book.trusts(&self.issuer, &own.address));
        let is_withdrawn = match &self.device {
            Some(device) => !book.devices.contains_key(device),
            None => book.thresholds.get(&self.issuer).is_some_and(|threshold| self.counter <= *threshold),
        };
        let issue = Issue {
            id: self.id.clone(),
            kind: CredentialKind::AgentKey,
            holder: Some(agent.id().into()),
            expires_at: self.expires_at,
            ..Issue::default()
        };
        let has_ended = is_revoked || is_withdrawn || !is_trusted;
        HeldCredential {
            credential: Arc::new(Credential { issue, has_ended, ..Credential::default() }),
            sponsor: None,
        }
    }
}
