use ecow::EcoString;
use procura_domain::{Entity, TenantId};

/// One aggregate's events. The id starts with the tenant, so one tenant's ids reach nothing of another's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StreamId {
    pub kind: &'static str,
    pub id: EcoString,
}

pub(crate) type ByStream<T> = ahash::HashMap<StreamId, T>;

impl StreamId {
    pub fn of<A: Entity>(tenant: &TenantId, id: &str) -> Self {
        let mut scoped = EcoString::with_capacity(tenant.as_str().len() + 1 + id.len());
        parts(tenant, id).into_iter().for_each(|part| scoped.push_str(part));
        Self { kind: A::TYPE, id: scoped }
    }
}

/// How every stored id, key and vault name is tied to its tenant.
fn parts<'a>(tenant: &'a TenantId, name: &'a str) -> [&'a str; 3] {
    [tenant.as_str(), "/", name]
}

pub(crate) fn scoped(tenant: &TenantId, name: &str) -> String {
    parts(tenant, name).concat()
}

pub(crate) fn unscoped(stored: &str) -> &str {
    stored.split_once('/').map_or(stored, |(_, name)| name)
}
