//! Documents that others publish, kept for as long as their cache headers say. Concurrent fetches of one are joined.

mod freshness;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use procura_domain::{DateTime, Seconds, web_url};
use url::Url;

use crate::{Document, FetchError, Fetcher};

const MAX_URLS: u64 = 10_000;
/// The least time between two fetches of one URL, whatever is looked for in it.
const COOLDOWN: Seconds = Seconds(5);
const MAX_DOCUMENT_BYTES: usize = 64 << 10;
/// With `MAX_DOCUMENT_BYTES`, this bounds what outsiders can make us hold at 64 MiB.
const MAX_DOCUMENTS: u64 = 1000;

/// How far a publisher's cache headers are followed.
#[derive(Clone, Copy, Debug)]
pub struct Keeping {
    pub longest: Seconds,
    /// How long past its freshness a document is used while its URL is down.
    pub grace: Seconds,
}

impl Default for Keeping {
    fn default() -> Self {
        Self { longest: Seconds::DAY, grace: Seconds::HOUR }
    }
}

pub(crate) trait Published: Sized + Send + Sync + 'static {
    type Error: From<FetchError> + Clone + Send;

    fn parse(body: Bytes) -> Result<Self, Self::Error>;
}

pub(crate) struct Cached<T: Published> {
    fetcher: Fetcher,
    keeping: Keeping,
    slots: Cache<Url, Arc<Slot<T>>>,
}

struct Slot<T: Published> {
    state: Mutex<State<T>>,
    /// Held during a fetch. Apart from the state, so that a made-up kid cannot delay callers with a known one.
    fetching: Arc<tokio::sync::Mutex<()>>,
}

struct State<T: Published> {
    value: Option<T>,
    fresh_until: DateTime,
    usable_until: DateTime,
    next_fetch: DateTime,
    fetches: u64,
    /// Why the last fetch failed, if it did.
    error: Option<T::Error>,
}

impl<T: Published> Cached<T> {
    pub fn new(fetcher: Fetcher, keeping: Keeping, max_urls: Option<u64>) -> Self {
        // The default policy may turn a new URL away when full, which would lift its cooldown.
        let slots = Cache::builder().max_capacity(max_urls.unwrap_or(MAX_URLS));
        Self { fetcher, keeping, slots: slots.eviction_policy(EvictionPolicy::lru()).build() }
    }

    /// What `pick` finds in the document. If it finds nothing, the document is fetched again, once.
    pub async fn find<R>(
        &self,
        url: Url,
        now: DateTime,
        pick: impl Fn(&T) -> Option<R>,
    ) -> Result<Option<R>, T::Error> {
        self.fetcher.check(&url)?;
        let slot = self.slots.get_with_by_ref(&url, Slot::empty);
        let fetches_seen = {
            let state = slot.state();
            // In an outage one caller waits for the next try, and the others go on with the old document.
            let is_retrying = || state.error.is_some() && slot.fetching.try_lock().is_err();
            match state.usable(now).and_then(&pick) {
                Some(found) if now < state.fresh_until || is_retrying() => return Ok(Some(found)),
                _ => state.fetches,
            }
        };

        let turn = slot.fetching.clone().lock_owned().await;
        if slot.state().is_due(fetches_seen, now) {
            let (fetcher, keeping, slot) = (self.fetcher.clone(), self.keeping, slot.clone());
            // Its own task, so that a caller who hangs up neither cancels it for the others nor skips the cooldown.
            let fetch = tokio::spawn(async move {
                let fetched = fetcher.get(&url).await;
                slot.state().record(fetched, keeping, now);
                drop(turn);
            });
            fetch.await.map_err(|_| FetchError::Broken)?;
        }
        let state = slot.state();
        match (state.usable(now).and_then(pick), &state.error) {
            (None, Some(error)) => Err(error.clone()),
            (found, _) => Ok(found),
        }
    }
}

impl<T: Published> Slot<T> {
    fn empty() -> Arc<Self> {
        let (fresh_until, usable_until, next_fetch) = Default::default();
        let state = State { value: None, fresh_until, usable_until, next_fetch, fetches: 0, error: None };
        Arc::new(Self { state: Mutex::new(state), fetching: Arc::default() })
    }

    fn state(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Published> State<T> {
    fn usable(&self, now: DateTime) -> Option<&T> {
        self.value.as_ref().filter(|_| now < self.usable_until)
    }

    /// A fetch that ended while the caller waited serves that caller too.
    fn is_due(&self, fetches_seen: u64, now: DateTime) -> bool {
        self.fetches == fetches_seen && now >= self.next_fetch
    }

    fn record(&mut self, fetched: Result<Document, FetchError>, keeping: Keeping, now: DateTime) {
        self.fetches += 1;
        self.next_fetch = COOLDOWN.after(now);
        let parsed = match fetched {
            Err(error) if error.is_outage() => return self.error = Some(error.into()),
            Err(error) => Err(error.into()),
            Ok(document) => {
                self.fresh_until =
                    freshness::lifetime(&document.headers, now).min(keeping.longest).after(now);
                self.usable_until = keeping.grace.after(self.fresh_until).min(keeping.longest.after(now));
                T::parse(document.body)
            }
        };
        // The publisher has answered, so whatever it said before no longer counts.
        self.error = parsed.as_ref().err().cloned();
        self.value = parsed.ok();
    }
}

/// Small documents of any kind, such as a client's metadata.
#[derive(Clone)]
pub struct DocumentCache(Arc<Cached<Bytes>>);

impl DocumentCache {
    pub fn new(fetcher: Fetcher) -> Self {
        Self::keeping(fetcher, Keeping::default())
    }

    pub fn keeping(fetcher: Fetcher, keeping: Keeping) -> Self {
        Self(Arc::new(Cached::new(fetcher, keeping, Some(MAX_DOCUMENTS))))
    }

    pub async fn get(&self, url: &str, now: DateTime) -> Result<Bytes, FetchError> {
        let url = web_url(url).map_err(|refusal| FetchError::Policy(refusal.to_string()))?;
        self.0.find(url, now, |body| Some(body.clone())).await?.ok_or(FetchError::Broken)
    }
}

impl Published for Bytes {
    type Error = FetchError;

    fn parse(body: Bytes) -> Result<Self, FetchError> {
        if body.len() <= MAX_DOCUMENT_BYTES {
            Ok(body)
        } else {
            Err(FetchError::TooLarge(MAX_DOCUMENT_BYTES))
        }
    }
}
