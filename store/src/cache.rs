//! Aggregates kept in memory. An entry may be stale: every commit checks the versions that it read.

use std::any::Any;
use std::io;
use std::sync::Arc;

use moka::policy::EvictionPolicy;
use procura_domain::{Entity, UniqueKey};

use crate::stream::StreamId;

/// Memory per entry beyond its serialised size: the key, the map's nodes and the empty fields.
const OVERHEAD_BYTES: usize = 512;

/// An aggregate of any type.
pub(crate) trait State: Any + Send + Sync {
    fn write_json(&self, out: &mut dyn io::Write) -> serde_json::Result<()>;
    fn unique_keys(&self) -> Vec<UniqueKey>;
}

impl<A: Entity> State for A {
    fn write_json(&self, out: &mut dyn io::Write) -> serde_json::Result<()> {
        serde_json::to_writer(out, self)
    }

    fn unique_keys(&self) -> Vec<UniqueKey> {
        self.keys()
    }
}

#[derive(Clone)]
pub(crate) struct Versioned {
    /// The sequence of the last event applied.
    pub version: i64,
    pub state: Arc<dyn State>,
}

impl Versioned {
    pub fn state<A: Entity>(&self) -> crate::Result<Arc<A>> {
        let state: Arc<dyn Any + Send + Sync> = self.state.clone();
        state
            .downcast()
            .map_err(|_| crate::Error::Corrupt(format!("a stream was loaded as {} by mistake", A::TYPE)))
    }

    pub fn to_json(&self) -> crate::Result<String> {
        let mut json = Vec::new();
        self.state.write_json(&mut json)?;
        Ok(String::from_utf8_lossy(&json).into_owned())
    }
}

#[derive(Clone)]
pub(crate) struct Cache(moka::sync::Cache<StreamId, Versioned>);

impl Cache {
    pub fn new(max_bytes: u64) -> Self {
        let weigh = |_: &StreamId, entry: &Versioned| {
            let mut size = ByteCount(OVERHEAD_BYTES);
            entry.state.write_json(&mut size).ok().and_then(|()| size.0.try_into().ok()).unwrap_or(u32::MAX)
        };
        let builder =
            moka::sync::Cache::builder().max_capacity(max_bytes).eviction_policy(EvictionPolicy::lru());
        Self(builder.weigher(weigh).build())
    }

    pub fn get(&self, stream: &StreamId) -> Option<Versioned> {
        self.0.get(stream)
    }

    pub fn put(&self, stream: StreamId, entry: Versioned) {
        self.0.insert(stream, entry);
    }

    pub fn evict(&self, stream: &StreamId) {
        self.0.invalidate(stream);
    }

    pub fn clear(&self) {
        self.0.invalidate_all();
    }
}

struct ByteCount(usize);

impl io::Write for ByteCount {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
