//! The key that signs a tenant's checkpoints.

use cqrs_es::Aggregate;
use procura_domain::{Fact, FactEvent, FactId, TenantId};
use procura_proof::{SigningKey, VerifierKey};

use crate::{Recorded, Result, Store, Unit};

const SECRET: &str = "audit/signing-key";

impl Store {
    /// Made on first use. Its name is random rather than an address, because a log outlives its URL.
    pub(super) async fn signing_key(&self, tenant: &TenantId) -> Result<SigningKey> {
        let stored = match self.secret(tenant, SECRET).await? {
            Some(stored) => stored,
            None => {
                let name = format!("procura/{:016x}/{tenant}", rand::random::<u64>());
                let first = SigningKey::new(&name, &rand::random())?;
                self.secret_or_insert(tenant, SECRET, &first.reveal()).await?
            }
        };
        Ok(SigningKey::from_revealed(&stored)?)
    }

    pub async fn audit_key(&self, tenant: &TenantId) -> Result<VerifierKey> {
        Ok(self.signing_key(tenant).await?.verifier())
    }

    /// The current key, then the retired ones from the latest back.
    pub async fn audit_keys(&self, tenant: &TenantId) -> Result<Vec<VerifierKey>> {
        let mut keys = vec![self.audit_key(tenant).await?];
        let query = sqlx::query_as(select_events!(
            "WHERE aggregate_type = $2 AND event_type = 'audit.key_rotated' AND tenant = $3 ORDER BY position + 0 DESC"
        ));
        let rotations: Vec<Recorded> =
            query.bind(false).bind(Fact::TYPE).bind(tenant.as_str()).fetch_all(self.pool()).await?;
        for rotation in rotations {
            let FactEvent::KeyRotated { retired, key } = rotation.event_of::<Fact>(self.upcasters())? else {
                continue;
            };
            for key in [key.parse()?, retired.parse()?] {
                if !keys.contains(&key) {
                    keys.push(key);
                }
            }
        }
        Ok(keys)
    }
}

impl Unit {
    /// Destroys the signing key and makes another. The event that says so is sealed under the new one.
    pub async fn rotate_audit_key(&self) -> Result<VerifierKey> {
        let retired = self.store().audit_key(self.tenant()).await?;
        let key = SigningKey::new(retired.name(), &rand::random())?;
        let rotation =
            FactEvent::KeyRotated { retired: retired.to_string(), key: key.verifier().to_string() };
        self.execute::<Fact>(&FactId::from(rand::random::<[u8; 16]>()), rotation).await?;
        self.set_secret(SECRET, Some(&key.reveal()), None)?;
        Ok(key.verifier())
    }
}
