//! Read models derived from the log, and their queries. No command or decision reads them.

mod access;
mod audit;
mod page;
mod projector;
mod status;
mod subscriptions;
mod team;
mod usage;

use std::time::Duration;

use procura_domain::{DateTime, Refusal, TenantId};
use procura_store::{Error, Result, Store};

pub use access::*;
pub use audit::*;
pub use page::*;
pub use projector::*;
pub use status::*;
pub use subscriptions::*;
pub use team::*;
pub use usage::*;

const PATIENCE: Duration = Duration::from_secs(5);

/// One tenant's read models, once they hold all that was committed before they were opened.
#[derive(Clone)]
pub struct Reads {
    store: Store,
    tenant: TenantId,
    head: i64,
}

/// A point in the log, and the time at which clocks are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct Moment {
    pub position: i64,
    pub time: DateTime,
}

impl Reads {
    /// Waits for the projector, so that callers read their own writes. Stale answers are never given.
    pub async fn open(store: &Store, tenant: &TenantId) -> Result<Self> {
        let head = store.head().await?;
        let (started, mut pause) = (tokio::time::Instant::now(), Duration::from_millis(2));
        while store.checkpoint(PROJECTOR).await? < head {
            if started.elapsed() > PATIENCE {
                return Err(Error::Behind);
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(Duration::from_millis(25));
        }
        Ok(Self { store: store.clone(), tenant: tenant.clone(), head })
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn tenant(&self) -> &TenantId {
        &self.tenant
    }

    pub fn within(&self, tenant: &TenantId) -> Self {
        Self { tenant: tenant.clone(), ..self.clone() }
    }

    pub fn now(&self) -> Moment {
        Moment { position: self.head, time: self.store.now() }
    }

    /// A time in the future shows what would still stand then.
    pub async fn at_time(&self, time: DateTime) -> Result<Moment> {
        Ok(Moment { position: self.store.position_at(time).await?.min(self.head), time })
    }

    pub async fn at_position(&self, position: i64) -> Result<Moment> {
        let time = self.store.time_at(position).await?.filter(|_| position <= self.head);
        let beyond = || Refusal::invalid(format!("a position is from 1 to {}", self.head));
        Ok(Moment { position, time: time.ok_or_else(beyond)? })
    }
}
