use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use procura_domain::{DateTime, PublicKey, Seconds, web_url};
use url::Url;

use super::key_set::{SigningKey, signing_keys};
use super::{JwksError, freshness};
use crate::{FetchError, Fetcher};

const MAX_URLS: u64 = 10_000;
/// The least time between two fetches of one URL, whatever kids are asked for.
const COOLDOWN: Seconds = Seconds(5);
/// How long past its freshness a set is used while its URL is down.
const GRACE: Seconds = Seconds::HOUR;

#[derive(Clone)]
pub struct JwksCache {
    fetcher: Fetcher,
    slots: Cache<Url, Arc<Slot>>,
}

#[derive(Default)]
struct Slot {
    state: Mutex<State>,
    /// Held during a fetch. Apart from the state, so that a made-up kid cannot delay callers with a known one.
    fetching: Arc<tokio::sync::Mutex<()>>,
}

#[derive(Default)]
struct State {
    keys: Vec<SigningKey>,
    fresh_until: DateTime,
    usable_until: DateTime,
    next_fetch: DateTime,
    fetches: u64,
    /// Why the last fetch failed, if it did.
    error: Option<JwksError>,
}

impl JwksCache {
    pub fn new(fetcher: Fetcher) -> Self {
        // The default policy may turn a new URL away when full, which would lift its cooldown.
        let slots = Cache::builder().max_capacity(MAX_URLS).eviction_policy(EvictionPolicy::lru()).build();
        Self { fetcher, slots }
    }

    pub async fn key(&self, url: &str, kid: &str, now: DateTime) -> Result<PublicKey, JwksError> {
        self.find(url, Some(kid), now).await?.pop().ok_or(JwksError::UnknownKid)
    }

    /// Every Ed25519 signing key in the set; at least one.
    pub async fn keys(&self, url: &str, now: DateTime) -> Result<Vec<PublicKey>, JwksError> {
        Some(self.find(url, None, now).await?).filter(|keys| !keys.is_empty()).ok_or(JwksError::NoSigningKey)
    }

    async fn find(&self, url: &str, kid: Option<&str>, now: DateTime) -> Result<Vec<PublicKey>, JwksError> {
        let url = web_url(url).map_err(|_| JwksError::BadUrl)?;
        self.fetcher.check(&url)?;
        let slot = self.slots.get_with_by_ref(&url, Arc::default);
        let fetches_seen = {
            let state = slot.state();
            // In an outage one caller waits for the next try, and the others go on with the old keys.
            let is_retrying = || state.error.is_some() && slot.fetching.try_lock().is_err();
            let keys = state.matching(kid, now);
            if !keys.is_empty() && (now < state.fresh_until || is_retrying()) {
                return Ok(keys);
            }
            state.fetches
        };

        let turn = slot.fetching.clone().lock_owned().await;
        if slot.state().is_due(fetches_seen, now) {
            let (fetcher, slot) = (self.fetcher.clone(), slot.clone());
            // Its own task, so that a caller who hangs up neither cancels it for the others nor skips the cooldown.
            let fetch = tokio::spawn(async move {
                let fetched = fetch(&fetcher, &url, now).await;
                slot.state().record(fetched, now);
                drop(turn);
            });
            fetch.await.map_err(|_| FetchError::Broken)?;
        }
        let state = slot.state();
        match (state.matching(kid, now), &state.error) {
            (keys, Some(error)) if keys.is_empty() => Err(error.clone()),
            (keys, _) => Ok(keys),
        }
    }
}

async fn fetch(fetcher: &Fetcher, url: &Url, now: DateTime) -> Result<(Vec<SigningKey>, Seconds), JwksError> {
    let document = fetcher.get(url).await?;
    Ok((signing_keys(&document.body)?, freshness::lifetime(&document.headers, now)))
}

impl Slot {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn matching(&self, kid: Option<&str>, now: DateTime) -> Vec<PublicKey> {
        let is_wanted =
            |key: &&SigningKey| now < self.usable_until && (kid.is_none() || key.kid.as_deref() == kid);
        self.keys.iter().filter(is_wanted).map(|key| key.key.clone()).collect()
    }

    /// A fetch that ended while the caller waited serves that caller too.
    fn is_due(&self, fetches_seen: u64, now: DateTime) -> bool {
        self.fetches == fetches_seen && now >= self.next_fetch
    }

    fn record(&mut self, fetched: Result<(Vec<SigningKey>, Seconds), JwksError>, now: DateTime) {
        self.fetches += 1;
        self.next_fetch = COOLDOWN.after(now);
        self.error = fetched.as_ref().err().cloned();
        match fetched {
            Ok((keys, lifetime)) => {
                self.keys = keys;
                self.fresh_until = lifetime.after(now);
                self.usable_until = GRACE.after(self.fresh_until).min(freshness::LONGEST.after(now));
            }
            Err(error) if error.is_outage() => {}
            // The publisher answered, and its answer no longer vouches for the old keys.
            Err(_) => self.keys.clear(),
        }
    }
}
