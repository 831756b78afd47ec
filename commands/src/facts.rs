//! Facts that are only recorded, such as an export.

use procura_domain::{Fact, FactEvent, Personal};
use procura_store::{Result, Unit};

use crate::new_id;

pub async fn record(unit: &Unit, fact: FactEvent) -> Result<()> {
    record_with(unit, fact, Personal::default()).await
}

pub async fn record_with(unit: &Unit, fact: FactEvent, personal: Personal) -> Result<()> {
    let id = new_id();
    unit.likely_absent::<Fact>(&id).await?;
    unit.execute_with::<Fact>(&id, fact, personal).await.map(drop)
}
