use std::sync::Arc;

use bytes::Bytes;
use procura_domain::{DateTime, PublicKey, web_url};

use super::{JwksError, KeySet, VerifyingKey};
use crate::cache::{Cached, Published};
use crate::{Fetcher, Keeping};

#[derive(Clone)]
pub struct JwksCache(Arc<Cached<KeySet>>);

impl JwksCache {
    pub fn new(fetcher: Fetcher) -> Self {
        Self::keeping(fetcher, Keeping::default())
    }

    pub fn keeping(fetcher: Fetcher, keeping: Keeping) -> Self {
        Self(Arc::new(Cached::new(fetcher, keeping, None)))
    }

    pub async fn key(&self, url: &str, kid: &str, now: DateTime) -> Result<PublicKey, JwksError> {
        self.find(url, Some(kid), now, |key| key.ed25519.clone()).await?.pop().ok_or(JwksError::UnknownKid)
    }

    /// Every Ed25519 signing key in the set; at least one.
    pub async fn keys(&self, url: &str, now: DateTime) -> Result<Vec<PublicKey>, JwksError> {
        let keys = self.find(url, None, now, |key| key.ed25519.clone()).await?;
        if keys.is_empty() { Err(JwksError::NoSigningKey) } else { Ok(keys) }
    }

    /// The signing keys, of any type, that have this `kid`, or all of them; at least one.
    pub async fn verifying_keys(
        &self,
        url: &str,
        kid: Option<&str>,
        now: DateTime,
    ) -> Result<Vec<VerifyingKey>, JwksError> {
        let keys = self.find(url, kid, now, |key| Some(key.clone())).await?;
        if keys.is_empty() { Err(JwksError::NoSuchKey) } else { Ok(keys) }
    }

    async fn find<K>(
        &self,
        url: &str,
        kid: Option<&str>,
        now: DateTime,
        take: fn(&VerifyingKey) -> Option<K>,
    ) -> Result<Vec<K>, JwksError> {
        let url = web_url(url).map_err(|_| JwksError::BadUrl)?;
        let pick = |set: &KeySet| {
            Some(set.named(kid).filter_map(take).collect::<Vec<_>>()).filter(|keys| !keys.is_empty())
        };
        Ok(self.0.find(url, now, pick).await?.unwrap_or_default())
    }
}

impl Published for KeySet {
    type Error = JwksError;

    fn parse(body: Bytes) -> Result<Self, JwksError> {
        Self::parse(&body)
    }
}
