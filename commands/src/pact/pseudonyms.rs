//! Pairwise identifiers. Each is a keyed hash, recorded when it is first told so that it can be resolved.

use procura_domain::{About, Entity, Fact, FactEvent, FactId, derived_id};
use procura_store::{Result, Unit};

/// Of the user or the agent `id`, for the relying parties of `sector`.
pub fn derive(unit: &Unit, sector: &str, id: &str) -> String {
    let purpose = format!("pairwise {}", unit.tenant());
    procura_domain::digest(
        unit.store().master_key().keyed_hash(&purpose, format!("{sector}:{id}").as_bytes()),
    )
}

pub async fn issue(unit: &Unit, sector: &str, id: &str, of: About) -> Result<String> {
    let pseudonym = derive(unit, sector, id);
    let fact = fact_of(&pseudonym);
    if unit.find::<Fact>(&fact).await?.is_none() {
        unit.execute::<Fact>(&fact, FactEvent::PseudonymIssued { of, sector: sector.to_owned() }).await?;
    }
    Ok(pseudonym)
}

/// A user's names no agent.
pub async fn resolve(unit: &Unit, pseudonym: &str) -> Result<Option<About>> {
    Ok(unit.find::<Fact>(&fact_of(pseudonym)).await?.map(|fact| fact.about()))
}

fn fact_of(pseudonym: &str) -> FactId {
    derived_id("pseudonym", pseudonym)
}
