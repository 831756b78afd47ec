//! AID's names for what the management API does to any agent.

use super::lookup;
use super::replies::Registration;
use crate::management::{Reason, agents};
use crate::web::{Body, Json, Manager, Reply};

pub async fn show(manager: Manager) -> Reply<Json<Registration>> {
    Registration::of(&manager, &manager.run(async |unit| lookup::named(&unit, &manager).await).await?).await
}

pub async fn suspend(manager: Manager, reason: Body<Reason>) -> Reply<Json<Registration>> {
    after(manager.clone(), agents::suspend(manager, reason)).await
}

pub async fn reactivate(manager: Manager) -> Reply<Json<Registration>> {
    after(manager.clone(), agents::resume(manager)).await
}

pub async fn delete(manager: Manager, reason: Body<Reason>) -> Reply<Json<Registration>> {
    after(manager.clone(), agents::revoke(manager, reason)).await
}

/// Makes the change only if the path names a registration.
async fn after<T>(manager: Manager, change: impl Future<Output = Reply<T>>) -> Reply<Json<Registration>> {
    manager.run(async |unit| lookup::named(&unit, &manager).await).await?;
    change.await?;
    show(manager).await
}
