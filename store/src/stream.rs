use std::sync::Arc;

use procura_domain::{Entity, TenantId};

/// One aggregate's events. The id starts with the tenant, so one tenant's ids reach nothing of another's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StreamId {
    pub kind: &'static str,
    pub id: Arc<str>,
}

impl StreamId {
    pub fn of<A: Entity>(tenant: &TenantId, id: &str) -> Self {
        Self { kind: A::TYPE, id: scoped(tenant, id).into() }
    }
}

/// How every stored id, key and vault name is tied to its tenant.
pub(crate) fn scoped(tenant: &TenantId, name: &str) -> String {
    [tenant.as_str(), "/", name].concat()
}

pub(crate) fn unscoped(stored: &str) -> &str {
    stored.split_once('/').map_or(stored, |(_, name)| name)
}
