//! Reads aggregates through the postgres-es repository: a snapshot, then the events after it.

use std::sync::Arc;

use cqrs_es::EventEnvelope;
use cqrs_es::persist::{PersistedEventRepository, SerializedEvent};
use futures_util::future::BoxFuture;
use postgres_es::PostgresEventRepository;
use procura_domain::Entity;
use sqlx::PgPool;

use crate::cache::{Cache, Versioned};
use crate::stream::StreamId;
use crate::{Result, Upcasters};

/// A snapshot is written whenever a stream's length passes a multiple of this.
pub(crate) const SNAPSHOT_EVERY: i64 = 100;

pub(crate) struct Loader {
    repository: PostgresEventRepository,
    upcasters: Upcasters,
    pub cache: Cache,
}

impl Loader {
    pub fn new(pool: PgPool, upcasters: Upcasters, cache: Cache) -> Self {
        Self { repository: PostgresEventRepository::new(pool), upcasters, cache }
    }

    /// Possibly stale.
    pub async fn cached<A: Entity>(&self, stream: &StreamId) -> Result<Versioned> {
        match self.cache.get(stream) {
            Some(entry) => Ok(entry),
            None => self.latest::<A>(stream).await,
        }
    }

    /// Boxed, or every command's future would carry room for these queries, which few run.
    pub fn latest<'a, A: Entity>(&'a self, stream: &'a StreamId) -> BoxFuture<'a, Result<Versioned>> {
        Box::pin(async { self.catch_up::<A>(stream, self.snapshot::<A>(stream).await?).await })
    }

    /// Applies the events after `start`.
    pub async fn catch_up<A: Entity>(&self, stream: &StreamId, start: Versioned) -> Result<Versioned> {
        let tail =
            self.repository.get_last_events::<A>(&stream.id, start.version.unsigned_abs() as usize).await?;
        let (mut version, mut state) = (start.version, Arc::unwrap_or_clone(start.state::<A>()?));
        for event in tail {
            state.apply(self.read::<A>(event)?.payload);
            version += 1;
        }
        let entry = Versioned { version, state: Arc::new(state) };
        self.cache.put(stream.clone(), entry.clone());
        Ok(entry)
    }

    pub async fn events<A: Entity>(&self, stream: &StreamId) -> Result<Vec<EventEnvelope<A>>> {
        self.repository.get_events::<A>(&stream.id).await?.into_iter().map(|event| self.read(event)).collect()
    }

    fn read<A: Entity>(&self, event: SerializedEvent) -> Result<EventEnvelope<A>> {
        Ok(self.upcasters.upcast(event).try_into()?)
    }

    /// A snapshot is only a shortcut: one in a shape that we no longer read is passed over.
    async fn snapshot<A: Entity>(&self, stream: &StreamId) -> Result<Versioned> {
        let stored = self.repository.get_snapshot::<A>(&stream.id).await?;
        let (version, state) = stored
            .and_then(|stored| {
                Some((stored.current_sequence.try_into().ok()?, A::deserialize(stored.aggregate).ok()?))
            })
            .unwrap_or_default();
        Ok(Versioned { version, state: Arc::new(state) })
    }
}
