//! An agent's public key, and base64 as AID's clients write it.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use ed25519_dalek::{Signature, VerifyingKey};
use procura_domain::PublicKey;
use sha2::{Digest, Sha256};

use super::ALGORITHM;

/// What comes before the key's 32 bytes in its SubjectPublicKeyInfo (RFC 8410).
const SPKI_PREFIX: [u8; 12] = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00];

pub struct Key(VerifyingKey);

impl Key {
    /// The algorithm and the fingerprint, where they are stated, must be this key's.
    pub fn read(pem: &str, algorithm: Option<&str>, fingerprint: Option<&str>) -> Result<Self, &'static str> {
        if algorithm.is_some_and(|name| !name.eq_ignore_ascii_case(ALGORITHM)) {
            return Err("key_algorithm must be Ed25519");
        }
        let body = pem.trim().strip_prefix("-----BEGIN PUBLIC KEY-----");
        let der = body.and_then(|body| body.strip_suffix("-----END PUBLIC KEY-----")).and_then(decode);
        let key = der.and_then(|der| Self::from_bytes(der.strip_prefix(&SPKI_PREFIX)?));
        let key = key.ok_or("public_key must be an Ed25519 public key in PEM")?;
        if fingerprint.is_some_and(|stated| stated != key.fingerprint()) {
            return Err("fingerprint is not that of public_key");
        }
        Ok(key)
    }

    pub fn stored(PublicKey::Ed25519 { x }: &PublicKey) -> Option<Self> {
        Self::from_bytes(&decode(x)?)
    }

    /// Anyone can forge signatures for a key of small order.
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        VerifyingKey::try_from(bytes).ok().filter(|key| !key.is_weak()).map(Self)
    }

    pub fn public(&self) -> PublicKey {
        PublicKey::ed25519(self.0.as_bytes())
    }

    pub fn fingerprint(&self) -> String {
        let hash = Sha256::digest([SPKI_PREFIX.as_slice(), self.0.as_bytes()].concat());
        format!("SHA256:{}", BASE64_STANDARD.encode(hash))
    }

    pub fn has_signed(&self, message: &str, signature: &[u8]) -> bool {
        Signature::from_slice(signature)
            .is_ok_and(|signature| self.0.verify_strict(message.as_bytes(), &signature).is_ok())
    }
}

/// Either alphabet, padded or not, wrapped or not.
pub fn decode(text: &str) -> Option<Vec<u8>> {
    let bare: String = text.trim_end().trim_end_matches('=').split_ascii_whitespace().collect();
    BASE64_URL_SAFE_NO_PAD.decode(bare.replace('+', "-").replace('/', "_")).ok()
}
