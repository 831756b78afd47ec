use procura_domain::{Refusal, TenantId, Thing};
use procura_proof::{Hash, Path, Receipt};

use super::tiles;
use crate::{Error, PersonalParts, Result, Store};

impl Store {
    /// Proves that leaf `index` is in the tree as it was at `size`.
    pub async fn inclusion_proof(&self, tenant: &TenantId, index: u64, size: u64) -> Result<Vec<Hash>> {
        let path = Path::inclusion(index, size).ok_or(Refusal::invalid("index must be less than size"))?;
        self.prove(tenant, &path, size).await
    }

    /// Proves that the tree at `size` only added to the tree at `old_size`.
    pub async fn consistency_proof(&self, tenant: &TenantId, old_size: u64, size: u64) -> Result<Vec<Hash>> {
        let path =
            Path::consistency(old_size, size).ok_or(Refusal::invalid("old_size must be from 1 to size"))?;
        self.prove(tenant, &path, size).await
    }

    pub async fn receipt(&self, tenant: &TenantId, position: i64) -> Result<Receipt> {
        let event = self.events_at(tenant, &[position], PersonalParts::LeftOut).await?.pop();
        let entry = serde_json::to_string(&event.ok_or(Refusal::NotFound(Thing::Event))?)?;
        self.seal_up_to(position).await?;
        let checkpoint = self.last_sealed(tenant).await?.checkpoint;
        let unsealed =
            || Error::Corrupt(format!("the event at position {position} is not the one that was sealed"));
        let index = tiles::leaf_index(self.pool(), tenant, position).await?.ok_or_else(unsealed)?;
        let proof = self.inclusion_proof(tenant, index, checkpoint.head().size).await?;
        let receipt = Receipt { entry, index, proof, checkpoint };
        receipt.require_included().map_err(|_| unsealed())?;
        Ok(receipt)
    }

    async fn prove(&self, tenant: &TenantId, path: &Path, size: u64) -> Result<Vec<Hash>> {
        let sealed = self.last_sealed(tenant).await?.checkpoint.head().size;
        Refusal::unless(
            size <= sealed,
            format_args!("size is at most {sealed}, that of the last checkpoint"),
        )?;
        let tiles = tiles::load(self.pool(), tenant, path.subtrees()).await?;
        let hashes = path.subtrees().iter().map(|subtree| tiles.hash(subtree));
        hashes.collect::<Option<_>>().ok_or_else(|| tiles::damaged(tenant))
    }
}
