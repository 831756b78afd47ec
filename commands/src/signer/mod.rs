//! The keys with which the server signs. Replicas share them through the vault, and each is made on first use.

mod key;

use std::sync::Arc;
use std::time::Duration;

use moka::sync::Cache;
use procura_domain::{KeyRing, Name, Rotation, SigningAlgorithm, TenantId};
use procura_store::{Error, Result, Store, Unit};

pub use self::key::{PublishedKey, SigningKey};

/// How soon a replica's statements and security events follow a rotation. Tokens follow it at once.
const RING_KEPT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Signer {
    store: Store,
    keys: Cache<(u32, SigningAlgorithm), Arc<SigningKey>>,
    recent_ring: Cache<(), Arc<KeyRing>>,
}

impl Signer {
    pub fn new(store: &Store) -> Self {
        let recent_ring = Cache::builder().time_to_live(RING_KEPT).build();
        Self { store: store.clone(), keys: Cache::new(64), recent_ring }
    }

    /// The unit then commits only if no rotation has come between.
    pub async fn signing_key(&self, unit: &Unit, algorithm: SigningAlgorithm) -> Result<Arc<SigningKey>> {
        self.key(ring(unit).await?.signing(unit.now()), algorithm).await
    }

    /// The Ed25519 key, for what is signed outside any unit.
    pub async fn statement_key(&self) -> Result<Arc<SigningKey>> {
        let recent = match self.recent_ring.get(&()) {
            Some(recent) => recent,
            None => {
                let read = self.store.read(&TenantId::instance(), async |unit| ring(&unit).await).await?;
                self.recent_ring.insert((), Arc::clone(&read));
                read
            }
        };
        self.key(recent.signing(self.store.now()), SigningAlgorithm::EdDsa).await
    }

    /// Every key of this algorithm that is believed now, the one that signs first.
    pub async fn believed_keys(
        &self,
        unit: &Unit,
        algorithm: SigningAlgorithm,
    ) -> Result<Vec<Arc<SigningKey>>> {
        let (ring, mut keys) = (ring(unit).await?, Vec::new());
        for generation in ring.believed(unit.now()) {
            keys.push(self.key(generation.number, algorithm).await?);
        }
        keys.sort_by_key(|key| key.generation != ring.signing(unit.now()));
        Ok(keys)
    }

    pub async fn rotate(&self, unit: &Unit, rotation: Rotation) -> Result<Arc<KeyRing>> {
        let (unit, before) = (unit.instance(), ring(unit).await?);
        let after = unit.execute::<KeyRing>(&ring_id()?, rotation).await?;
        for retired in
            before.all().iter().filter(|old| after.all().iter().all(|kept| kept.number != old.number))
        {
            for algorithm in SigningAlgorithm::ALL {
                unit.set_secret(&secret_name(retired.number, *algorithm), None, None)?;
            }
        }
        self.recent_ring.invalidate_all();
        Ok(after)
    }

    async fn key(&self, generation: u32, algorithm: SigningAlgorithm) -> Result<Arc<SigningKey>> {
        if let Some(known) = self.keys.get(&(generation, algorithm)) {
            return Ok(known);
        }
        let (instance, name) = (TenantId::instance(), secret_name(generation, algorithm));
        let stored = match self.store.secret(&instance, &name).await? {
            Some(stored) => stored,
            None => {
                let making = tokio::task::spawn_blocking(move || SigningKey::generate(algorithm));
                let fresh = making.await.map_err(|_| Error::Busy)??;
                self.store.secret_or_insert(&instance, &name, &fresh).await?
            }
        };
        let key = Arc::new(SigningKey::from_pkcs8(generation, algorithm, &stored)?);
        self.keys.insert((generation, algorithm), key.clone());
        Ok(key)
    }
}

pub async fn ring(unit: &Unit) -> Result<Arc<KeyRing>> {
    unit.instance().state::<KeyRing>(&ring_id()?).await
}

fn ring_id() -> Result<Name> {
    Ok("signing".parse()?)
}

fn secret_name(generation: u32, algorithm: SigningAlgorithm) -> String {
    match (generation, algorithm) {
        (0, SigningAlgorithm::EdDsa) => "signing-key/ed25519".to_owned(),
        _ => format!("signing-key/{algorithm}/{generation}"),
    }
}
