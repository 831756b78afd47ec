//! Facts that are only recorded, such as an export.

use procura_domain::{Fact, FactEvent};
use procura_store::{Result, Unit};

use crate::new_id;

pub async fn record(unit: &Unit, fact: FactEvent) -> Result<()> {
    unit.execute::<Fact>(&new_id(), fact).await.map(drop)
}
