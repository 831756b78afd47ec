//! Hosts that many people share, such as OAuth clients.

use std::sync::Arc;

use procura_domain::{Client, Entity, Host, HostCommand, HostId, Party, Personal, Seconds};
use procura_store::{Result, Unit};

use super::hosts;
use crate::catalogue;

/// Registers the host if it is new, to be forgotten after `unused` if none of its agents gets access.
/// Otherwise it records what has changed.
pub async fn identify(
    unit: &Unit,
    id: &HostId,
    party: Party,
    name: Option<&str>,
    unused: Seconds,
) -> Result<Arc<Host>> {
    if !unit.state::<Host>(id).await?.exists() {
        let (at, abandon_at) = (unit.now(), unused.after(unit.now()));
        let command = HostCommand::Register { id: id.clone(), key: None, enrolment: None, at, abandon_at };
        unit.execute_with::<Host>(id, command, Personal::named(name)).await?;
    }
    unit.execute::<Host>(id, HostCommand::Identify(party)).await
}

/// An admin's client never expires, and by itself gets its scopes without approval, as any host gets its defaults.
pub async fn pre_register_client(unit: &Unit, id: &HostId, client: Client, name: &str) -> Result<Arc<Host>> {
    let tenant = catalogue::tenant(unit).await?;
    tenant.require_scopes(&client.scopes)?;
    let acts_alone = client.grant_types.contains(&procura_domain::GrantType::ClientCredentials);
    let defaults = if acts_alone { tenant.capabilities_in(&client.scopes) } else { Default::default() };
    identify(unit, id, Party::Client(client), Some(name), Seconds(0)).await?;
    hosts::vet(unit, id, &defaults).await
}
