//! What admins can see of a master address, and revoke, beyond its host and its agents.

use std::collections::BTreeMap;
use std::sync::Arc;

use procura_commands::addresses::{self, KeyRevocation};
use procura_commands::require;
use procura_domain::{AddressBook, KeyAddress, Permission, SigningDeviceId, Thing, TrustedIssuer};
use procura_osaurus::Address;
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::address::stored;
use crate::web::Access::Own;
use crate::web::{ApiError, Body, Json, Manager, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/hosts/{id}/addresses"), Own(Permission::HostRead), show))
        .summary("Show a master address's agents, whitelist, thresholds and devices")
        .reply::<AddressBookView>();
    (routes.post(&at("/hosts/{id}/addresses/revoke-keys"), Own(Permission::HostRevoke), revoke_keys))
        .summary("Revoke one access key, or an issuer's keys up to a counter")
        .body::<RevokingKeys>()
        .reply::<AddressBookView>();
}

#[derive(Serialize, ToSchema)]
struct AddressBookView {
    master: KeyAddress,
    /// Every agent address that it has signed for, by index.
    #[schema(value_type = Object)]
    agents: BTreeMap<u32, KeyAddress>,
    whitelist: Vec<TrustedIssuer>,
    /// For each issuer, the counter up to which its keys are revoked.
    #[schema(value_type = Object)]
    thresholds: BTreeMap<KeyAddress, u64>,
    /// For each device, its P-256 key, or null for a software device.
    #[schema(value_type = Object)]
    devices: BTreeMap<SigningDeviceId, Option<String>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RevokingKeys {
    #[schema(value_type = String)]
    issuer: Address,
    /// Give this or `counter`.
    nonce: Option<String>,
    counter: Option<u64>,
}

async fn show(manager: Manager) -> Reply<Json<AddressBookView>> {
    let book = manager.run(async |unit| named(&unit, &manager, Permission::HostRead).await).await?;
    let AddressBook { master, agents, whitelist, thresholds, devices, .. } = Arc::unwrap_or_clone(book);
    Ok(Json(AddressBookView {
        master,
        agents,
        whitelist: whitelist.into_iter().collect(),
        thresholds,
        devices,
    }))
}

async fn revoke_keys(manager: Manager, Body(body): Body<RevokingKeys>) -> Reply<Json<AddressBookView>> {
    let issuer = stored(body.issuer);
    let revocation = match (body.nonce, body.counter) {
        (Some(nonce), None) => KeyRevocation::One { issuer, nonce },
        (None, Some(counter)) => KeyRevocation::UpTo { issuer, counter },
        _ => return Err(ApiError::invalid("give either nonce or counter")),
    };
    let revoking = manager.run(async |unit| {
        let book = named(&unit, &manager, Permission::HostRevoke).await?;
        Ok(addresses::revoke_keys(&unit, &book.master, revocation.clone()).await?)
    });
    revoking.await?;
    show(manager).await
}

async fn named(unit: &Unit, manager: &Manager, permission: Permission) -> Reply<Arc<AddressBook>> {
    let host = manager.host(unit, permission).await?;
    Ok(require::<AddressBook>(unit, &host.id, Thing::Host).await?)
}
