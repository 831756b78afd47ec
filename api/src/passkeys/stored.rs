//! What the vault keeps of a passkey.

use procura_commands::people::accounts;
use procura_domain::{DateTime, PasskeyId, User, UserId, id_from_hash};
use procura_store::{Result, Unit};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use webauthn_rs::prelude::Passkey;

use crate::web::{Context, Reply};

#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub name: String,
    pub added_at: DateTime,
    pub last_used_at: Option<DateTime>,
    /// The public key and the signature counter.
    pub(super) passkey: Passkey,
}

impl Stored {
    pub fn id(&self) -> PasskeyId {
        id_of(self.passkey.cred_id().as_ref())
    }

    /// Reads the account through the unit, so nothing commits on a passkey that is removed meanwhile.
    pub(super) async fn find(unit: &Unit, user: &UserId, id: &PasskeyId) -> Result<Option<Self>> {
        let unit = unit.instance();
        if !unit.state::<User>(user).await?.passkeys.contains_key(id) {
            return Ok(None);
        }
        let bytes = unit.store().secret(unit.tenant(), &accounts::passkey_secret(user, id)).await?;
        Ok(bytes.map(|bytes| serde_json::from_slice(&bytes)).transpose()?)
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }
}

/// Oldest first.
pub async fn list(context: &Context, user: &UserId) -> Reply<Vec<Stored>> {
    let reading = context.run(async |unit| {
        let mut found = Vec::new();
        for id in unit.instance().state::<User>(user).await?.passkeys.keys() {
            found.extend(Stored::find(&unit, user, id).await?);
        }
        found.sort_by_key(|stored| stored.added_at);
        Ok(found)
    });
    reading.await
}

pub(super) fn id_of(credential_id: &[u8]) -> PasskeyId {
    id_from_hash(Sha256::digest(credential_id))
}
