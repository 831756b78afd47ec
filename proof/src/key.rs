//! Ed25519 keys in the encodings of C2SP `signed-note`.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ed25519_dalek::{Signature, Signer, VerifyingKey};
use sha2::{Digest, Sha256};

use crate::Fault;

const ED25519: u8 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifierKey {
    name: String,
    key: VerifyingKey,
}

/// Its name is also the origin of the checkpoints that it signs.
pub struct SigningKey {
    name: String,
    key: ed25519_dalek::SigningKey,
}

impl VerifierKey {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn id(&self) -> [u8; 4] {
        let named = Sha256::new().chain_update(&self.name).chain_update([b'\n', ED25519]);
        let [a, b, c, d, ..]: [u8; 32] = named.chain_update(self.key.as_bytes()).finalize().into();
        [a, b, c, d]
    }

    pub(crate) fn verifies(&self, text: &str, signature: &[u8]) -> bool {
        Signature::from_slice(signature)
            .and_then(|parsed| self.key.verify_strict(text.as_bytes(), &parsed))
            .is_ok()
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = BASE64_STANDARD.encode([&[ED25519][..], self.key.as_bytes()].concat());
        write!(f, "{}+{:08x}+{key}", self.name, u32::from_be_bytes(self.id()))
    }
}

impl FromStr for VerifierKey {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let text = text.trim();
        let parse = || {
            let (name, rest) = text.split_once('+').filter(|(name, _)| is_name(name))?;
            let bytes = BASE64_STANDARD.decode(rest.split_once('+')?.1).ok()?;
            let key = VerifyingKey::try_from(bytes.strip_prefix(&[ED25519])?).ok()?;
            Some(Self { name: name.to_owned(), key }).filter(|key| key.to_string() == text)
        };
        parse().ok_or(Fault::Malformed("an Ed25519 verifier key, NAME+ID+KEY, as /audit/key gives it"))
    }
}

impl SigningKey {
    pub fn new(name: &str, seed: &[u8; 32]) -> Result<Self, Fault> {
        let key = Self { name: name.to_owned(), key: ed25519_dalek::SigningKey::from_bytes(seed) };
        is_name(name).then_some(key).ok_or(Fault::Malformed("a key name without spaces or plus signs"))
    }

    /// The seed, then the name.
    pub fn reveal(&self) -> Vec<u8> {
        [self.key.as_bytes(), self.name.as_bytes()].concat()
    }

    pub fn from_revealed(bytes: &[u8]) -> Result<Self, Fault> {
        let parts =
            bytes.split_first_chunk().and_then(|(seed, name)| Some((str::from_utf8(name).ok()?, seed)));
        let (name, seed) = parts.ok_or(Fault::Malformed("a signing key"))?;
        Self::new(name, seed)
    }

    pub fn verifier(&self) -> VerifierKey {
        VerifierKey { name: self.name.clone(), key: self.key.verifying_key() }
    }

    pub(crate) fn sign(&self, text: &str) -> [u8; 64] {
        self.key.sign(text.as_bytes()).to_bytes()
    }
}

pub(crate) fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(|c: char| c == '+' || c.is_whitespace() || c.is_control())
}
