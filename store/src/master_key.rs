use std::fmt;
use std::str::FromStr;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD};

use crate::{Error, Result};

const FIRST_KEY: &str = "first master key";

/// Encrypts the vault and keys the hashes of short codes. Replicas must share it.
#[derive(Clone)]
pub struct MasterKey {
    own: [u8; 32],
    /// The database's first key, which differs after a rotation. Digests in the log were keyed with it.
    first: [u8; 32],
}

#[derive(Debug, thiserror::Error)]
#[error("a master key is 32 bytes in base64, such as `openssl rand -base64 32` prints")]
pub struct InvalidMasterKey;

impl MasterKey {
    pub fn generate() -> Self {
        Self::of(rand::random())
    }

    fn of(bytes: [u8; 32]) -> Self {
        Self { own: bytes, first: bytes }
    }

    pub fn reveal(&self) -> String {
        BASE64_STANDARD.encode(self.own)
    }

    /// For a digest by which something is found. It stays the same when the key is rotated.
    pub fn keyed_hash(&self, purpose: &str, value: &[u8]) -> [u8; 32] {
        hash_under(&self.first, purpose, value)
    }

    /// For a token, a code or a short code's digest, which whoever has a retired key must not be able to work out.
    pub fn derive_secret(&self, purpose: &str, value: &[u8]) -> [u8; 32] {
        hash_under(&self.own, purpose, value)
    }

    /// What a database that has been rotated to this key keeps as its check. It is sealed under another name than a
    /// first key's, so that a version that knows no rotation refuses the database instead of missing its digests.
    pub(crate) fn check_after(&self, earlier: &Self) -> Result<Vec<u8>> {
        self.seal(FIRST_KEY, &earlier.first)
    }

    /// This key as the database with this check uses it. None if it is not that database's.
    pub(crate) fn fitted(&self, name: &str, check: &[u8]) -> Option<Self> {
        let first = match self.open(name, check) {
            Ok(_) => self.own,
            Err(_) => self.open(FIRST_KEY, check).ok()?.try_into().ok()?,
        };
        Some(Self { own: self.own, first })
    }

    /// Each name has its own key, so a ciphertext cannot be moved to another name.
    pub fn seal(&self, name: &str, plaintext: &[u8]) -> Result<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let mut sealed = plaintext.to_vec();
        (self.cipher(name)?)
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut sealed)
            .map_err(|_| Error::Unstorable("it could not be encrypted"))?;
        Ok([&nonce[..], &sealed].concat())
    }

    pub fn open(&self, name: &str, sealed: &[u8]) -> Result<Vec<u8>> {
        let unreadable = || Error::Corrupt("a secret does not open with this master key".to_owned());
        let (nonce, ciphertext) = sealed.split_first_chunk().ok_or_else(unreadable)?;
        let mut buffer = ciphertext.to_vec();
        let opened =
            self.cipher(name)?.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), &mut buffer);
        opened.map(|plaintext| plaintext.to_vec()).map_err(|_| unreadable())
    }

    fn cipher(&self, name: &str) -> Result<LessSafeKey> {
        let key = UnboundKey::new(&AES_256_GCM, &self.derive_secret("vault", name.as_bytes()));
        key.map(LessSafeKey::new).map_err(|_| Error::Unstorable("it could not be encrypted"))
    }
}

/// HMAC-SHA-256. Values made for one `purpose` say nothing about another's.
fn hash_under(key: &[u8; 32], purpose: &str, value: &[u8]) -> [u8; 32] {
    let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, key));
    for part in [purpose.as_bytes(), b"\0", value] {
        context.update(part);
    }
    let mut hash = [0; 32];
    hash.copy_from_slice(context.sign().as_ref());
    hash
}

impl FromStr for MasterKey {
    type Err = InvalidMasterKey;

    fn from_str(text: &str) -> Result<Self, InvalidMasterKey> {
        let text = text.trim().trim_end_matches('=');
        let bytes = BASE64_STANDARD_NO_PAD.decode(text).or_else(|_| BASE64_URL_SAFE_NO_PAD.decode(text));
        bytes.ok().and_then(|bytes| bytes.try_into().ok()).map(Self::of).ok_or(InvalidMasterKey)
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey(..)")
    }
}
