use serde::{Deserialize, Serialize};

use crate::{Agent, Details, PublicKey, Seconds};

/// Who an AID agent is. The key is kept here, not as the agent's own, so that it signs for no other protocol.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AidIdentity {
    pub key: PublicKey,
    /// As AID's tools show it.
    pub fingerprint: String,
    /// A keyed hash of its address.
    pub address_digest: String,
    pub token_seconds: Seconds,
}

impl Agent {
    pub fn aid(&self) -> Option<&AidIdentity> {
        match self.details()? {
            Details::Aid(identity) => Some(identity),
            _ => None,
        }
    }
}
