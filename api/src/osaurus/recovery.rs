//! An owner whose master key is lost or stolen revokes it with the one-time code.

use procura_commands::addresses;
use procura_domain::{AgentProtocol, HostId, HostStatus};
use procura_osaurus::{RecoveryClaim, recovery_digest};
use serde::Serialize;

use crate::identity::address::stored;
use crate::web::{ApiError, Body, Context, Json, Reply, offering};

#[derive(Serialize)]
pub struct Recovered {
    host_id: HostId,
    status: HostStatus,
}

pub async fn claim(context: Context, Body(claim): Body<RecoveryClaim>) -> Reply<Json<Recovered>> {
    let digest =
        recovery_digest(claim.master, &claim.code).map_err(|problem| ApiError::invalid(problem.0))?;
    // Counted for each caller apart, or a thief could keep the owner out by guessing. 64 bits can afford that.
    let target = format!("recovery of {} from {}", claim.master, context.ip);
    let guess = context.app.limiters.guess(context.ip, &target, context.now())?;
    let recovering = context.run(async |unit| {
        offering(&unit, AgentProtocol::Osaurus).await?;
        Ok(addresses::recover(&unit, &stored(claim.master), &digest).await?)
    });
    let host = recovering.await?;
    guess.was_right();
    Ok(Json(Recovered { host_id: host.id.clone(), status: host.status }))
}
