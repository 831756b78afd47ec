//! Tenants, and what they offer to agents.

use std::sync::Arc;

use procura_domain::{Change, Name, Settings, Tenant, TenantCommand, Thing, Upstream, web_url};
use procura_store::{Result, Store, Unit};

use crate::{require, schemas};

pub async fn tenant(unit: &Unit) -> Result<Arc<Tenant>> {
    require::<Tenant>(unit, unit.tenant(), Thing::Tenant).await
}

pub async fn create(unit: &Unit, settings: Settings) -> Result<Arc<Tenant>> {
    unit.execute::<Tenant>(unit.tenant(), TenantCommand::Create { id: unit.tenant().clone(), settings }).await
}

pub async fn change(unit: &Unit, change: Change) -> Result<Arc<Tenant>> {
    change.capabilities.iter().try_for_each(schemas::require_valid)?;
    unit.execute::<Tenant>(unit.tenant(), TenantCommand::Change(change)).await
}

/// Creates the tenant if it is missing, then makes the change.
pub async fn declare(unit: &Unit, declaration: Change) -> Result<Arc<Tenant>> {
    if unit.find::<Tenant>(unit.tenant()).await?.is_none() {
        let name = declaration
            .settings
            .as_ref()
            .map_or_else(|| unit.tenant().to_string(), |given| given.name.clone());
        create(unit, Settings { name, ..Settings::default() }).await?;
    }
    change(unit, declaration).await
}

pub async fn set_upstream_credential(
    unit: &Unit,
    name: &Name,
    origin: &str,
    secret: &[u8],
) -> Result<Arc<Tenant>> {
    forget_secret(unit, name).await?;
    let command = TenantCommand::SetUpstreamCredential { name: name.clone(), origin: origin.to_owned() };
    let tenant = unit.execute::<Tenant>(unit.tenant(), command).await?;
    unit.set_secret(
        &secret_name(name, &web_url(origin)?.origin().ascii_serialization()),
        Some(secret),
        None,
    )?;
    Ok(tenant)
}

pub async fn remove_upstream_credential(unit: &Unit, name: &Name) -> Result<()> {
    forget_secret(unit, name).await?;
    unit.execute::<Tenant>(unit.tenant(), TenantCommand::RemoveUpstreamCredential { name: name.clone() })
        .await
        .map(drop)
}

async fn forget_secret(unit: &Unit, name: &Name) -> Result<()> {
    match tenant(unit).await?.upstream_credentials.get(name) {
        Some(origin) => unit.set_secret(&secret_name(name, origin), None, None),
        None => Ok(()),
    }
}

/// The secret that an upstream asks for. It is stored under its origin, so pointing a capability
/// elsewhere cannot send it there.
pub async fn upstream_secret(store: &Store, tenant: &Tenant, upstream: &Upstream) -> Result<Option<Vec<u8>>> {
    let Some((name, url)) = upstream.credential().zip(upstream.url()) else { return Ok(None) };
    store.secret(&tenant.id, &secret_name(name, &web_url(url)?.origin().ascii_serialization())).await
}

fn secret_name(name: &Name, origin: &str) -> String {
    format!("upstream/{name}/{origin}")
}
