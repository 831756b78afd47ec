//! Notices a delegation that is used from two addresses at once, whichever replicas it comes to.

use procura_commands::{aap_sessions, agents};
use procura_domain::{
    AapSessionEvent, Actor, Chain, CredentialId, DateTime, Door, Seconds, Suspension, digest,
};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};

use crate::web::{Context, Reply};

/// Two uses this close together count as being at once. It is also the least time between two flags.
const WINDOW: Seconds = Seconds::MINUTE;
/// So that a busy agent does not write its address with every call.
const REFRESH: Seconds = Seconds(10);

/// Kept in the vault, out of the log.
#[derive(Serialize, Deserialize)]
struct Sighting {
    address_digest: String,
    at: DateTime,
    flagged_at: Option<DateTime>,
}

/// Returns whether the delegation was suspended for it.
pub async fn suspends(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    session: &CredentialId,
    door: Door,
) -> Reply<bool> {
    // There the address is a resource server's or a proxy's, not the agent's.
    if door == Door::Check || (door == Door::ForwardAuth && !context.is_from_trusted_proxy) {
        return Ok(false);
    }
    let (name, now) = (format!("aap-address/{}", chain.agent.id()), unit.now());
    let stored = unit.store().secret(unit.tenant(), &name).await?;
    let last: Option<Sighting> =
        stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?;
    let mut seen = Sighting {
        address_digest: digest(context.ip.to_string()),
        at: now,
        flagged_at: last.as_ref().and_then(|last| last.flagged_at).filter(|at| now < WINDOW.after(*at)),
    };
    match last {
        Some(last) if last.address_digest == seen.address_digest && now < REFRESH.after(last.at) => {
            return Ok(false);
        }
        Some(last) if last.address_digest != seen.address_digest => {
            if seen.flagged_at.is_none() {
                aap_sessions::record(unit, session, AapSessionEvent::Flagged).await?;
                seen.flagged_at = Some(now);
            }
            if chain.tenant.sections.aap.suspend_on_concurrent_use {
                let caller = unit.actor();
                unit.act_as(Actor::system());
                agents::suspend(unit, chain.agent.id(), Suspension::ConcurrentUse, None).await?;
                unit.act_as(caller);
                unit.set_secret(&name, None, None)?;
                return Ok(true);
            }
        }
        _ => {}
    }
    unit.set_secret(&name, Some(&serde_json::to_vec(&seen).map_err(Error::from)?), Some(WINDOW.after(now)))?;
    Ok(false)
}
