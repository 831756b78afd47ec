//! Records expiries, and clears away what nobody approved. Nothing depends on its being punctual.

use std::time::Duration;

use cqrs_es::Aggregate;
use procura_commands::agents::{self, hosts};
use procura_commands::people::credentials;
use procura_domain::{Agent, Approval, Credential, Host, Protocol};
use procura_projections::Due;
use procura_store::{Origin, Result, Store, Unit};

use crate::patience::patiently;

const SWEEP_EVERY: Duration = Duration::from_secs(2);
const SWEEPS_PER_PURGE: u32 = 15;
const MOST_PER_SWEEP: u32 = 2000;

pub(crate) async fn run(store: Store) {
    for round in (0..SWEEPS_PER_PURGE).cycle() {
        tokio::time::sleep(SWEEP_EVERY).await;
        let purged = if round == 0 { patiently(store.purge_expired()).await } else { Ok(()) };
        if let Err(error) = purged.and(patiently(sweep(&store)).await) {
            tracing::warn!(%error, "expiries could not be recorded, and will be tried again");
        }
    }
}

/// One that fails does not hold up the others.
pub async fn sweep(store: &Store) -> Result<()> {
    let mut outcome = Ok(());
    for due in procura_projections::due(store, MOST_PER_SWEEP).await? {
        let origin = Origin::system(Protocol::Worker);
        outcome =
            outcome.and(store.transact(&due.tenant, &origin, async |unit| settle(&unit, &due).await).await);
    }
    outcome
}

async fn settle(unit: &Unit, Due { kind, id, .. }: &Due) -> Result<()> {
    match kind.as_str() {
        Agent::TYPE => agents::settle(unit, &id.parse()?).await,
        Approval::TYPE => agents::expire_approval(unit, &id.parse()?).await,
        Host::TYPE => hosts::settle(unit, &id.parse()?).await,
        Credential::TYPE => credentials::settle(unit, &id.parse()?).await,
        _ => Ok(()),
    }
}
