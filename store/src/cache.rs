//! Aggregates kept in memory. An entry may be stale: every commit checks the versions that it read.

use std::any::Any;
use std::io;
use std::sync::Arc;

use procura_domain::{Entity, UniqueKey};
use quick_cache::sync::DefaultLifecycle;
use quick_cache::{OptionsBuilder, Weighter};

use crate::stream::StreamId;

/// Memory per entry beyond its serialised size: the key, the map's nodes and the empty fields.
const OVERHEAD_BYTES: usize = 512;
/// An entry must fit in one, and a tenant's catalogue can be large.
const SHARDS: usize = 2;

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
pub(crate) struct Cache(Arc<quick_cache::sync::Cache<StreamId, Weighed, ByBytes, ahash::RandomState>>);

#[derive(Clone)]
struct Weighed {
    entry: Versioned,
    bytes: u64,
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<StreamId, Weighed> for ByBytes {
    fn weight(&self, _: &StreamId, weighed: &Weighed) -> u64 {
        weighed.bytes
    }
}

impl Cache {
    pub fn new(max_bytes: u64) -> crate::Result<Self> {
        let entries = usize::try_from(max_bytes).unwrap_or(usize::MAX) / (2 * OVERHEAD_BYTES);
        let mut options = OptionsBuilder::new();
        options.shards(SHARDS).weight_capacity(max_bytes).estimated_items_capacity(entries);
        let options = options.build().map_err(|error| crate::Error::Unavailable(error.to_string()))?;
        let (hasher, lifecycle) = (ahash::RandomState::new(), DefaultLifecycle::default());
        Ok(Self(Arc::new(quick_cache::sync::Cache::with_options(options, ByBytes, hasher, lifecycle))))
    }

    pub fn get(&self, stream: &StreamId) -> Option<Versioned> {
        Some(self.0.get(stream)?.entry)
    }

    pub fn put(&self, stream: StreamId, entry: Versioned) {
        let mut size = ByteCount(OVERHEAD_BYTES);
        if entry.state.write_json(&mut size).is_ok() {
            self.0.insert(stream, Weighed { entry, bytes: size.0 as u64 });
        }
    }

    pub fn evict(&self, stream: &StreamId) {
        self.0.remove(stream);
    }

    pub fn clear(&self) {
        self.0.clear();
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
