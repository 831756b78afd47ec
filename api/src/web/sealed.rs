//! Values that a client carries for us and can neither read nor change, so that no replica has to keep them.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_domain::DateTime;
use procura_store::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Reply;
use crate::App;

/// Each value is encrypted under a key of its own, so no number of them can wear one key out.
const SALT_BYTES: usize = 12;

impl App {
    /// The result is URL-safe, and opens only for the same `purpose`.
    pub(crate) fn seal(&self, purpose: &str, value: &impl Serialize, expires_at: DateTime) -> Reply<String> {
        let salt: [u8; SALT_BYTES] = rand::random();
        let plain = serde_json::to_vec(&(expires_at.timestamp(), value)).map_err(Error::from)?;
        let sealed = self.store.master_key().seal(&key_name(purpose, &salt), &plain)?;
        Ok(BASE64_URL_SAFE_NO_PAD.encode([&salt[..], &sealed].concat()))
    }

    /// None if it is not ours, is for another purpose, or has expired.
    pub(crate) fn unseal<T: DeserializeOwned>(&self, purpose: &str, text: &str) -> Option<T> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (salt, sealed) = bytes.split_first_chunk()?;
        let plain = self.store.master_key().open(&key_name(purpose, salt), sealed).ok()?;
        let (expires_at, value): (i64, T) = serde_json::from_slice(&plain).ok()?;
        (self.store.now().timestamp() < expires_at).then_some(value)
    }
}

fn key_name(purpose: &str, salt: &[u8; SALT_BYTES]) -> String {
    format!("sealed {} {purpose}", BASE64_URL_SAFE_NO_PAD.encode(salt))
}
