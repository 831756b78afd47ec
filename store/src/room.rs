//! Something scarce that tenants share, such as the append queue, of which one tenant's flood cannot take all.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use procura_domain::TenantId;

use crate::{Error, Result};

/// Anyone may fill `size`. A quarter as much again is kept for tenants that hold under a 32nd of it.
pub struct Room {
    size: usize,
    taken: Mutex<Taken>,
}

#[derive(Default)]
struct Taken {
    total: usize,
    by_tenant: HashMap<TenantId, usize>,
}

/// Given back when it is dropped.
pub struct Place {
    room: Arc<Room>,
    tenant: TenantId,
    amount: usize,
}

impl Room {
    pub fn new(size: usize) -> Arc<Self> {
        Arc::new(Self { size, taken: Mutex::default() })
    }

    pub fn take(self: &Arc<Self>, tenant: &TenantId, amount: usize) -> Result<Place> {
        let mut taken = self.taken();
        let (total, own) = (taken.total + amount, taken.by_tenant.get(tenant).unwrap_or(&0) + amount);
        let limit = if own <= self.size / 32 { self.size + self.size / 4 } else { self.size };
        if total > limit {
            return Err(Error::Busy);
        }
        taken.total = total;
        taken.by_tenant.insert(tenant.clone(), own);
        Ok(Place { room: self.clone(), tenant: tenant.clone(), amount })
    }

    fn taken(&self) -> MutexGuard<'_, Taken> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.room.taken();
        taken.total -= self.amount;
        match taken.by_tenant.get_mut(&self.tenant) {
            Some(own) if *own > self.amount => *own -= self.amount,
            _ => drop(taken.by_tenant.remove(&self.tenant)),
        }
    }
}
