//! Public keys, and where to find them.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// How many of its earlier keys a host or an agent cannot go back to.
pub(crate) const RETIRED_KEYS_KEPT: usize = 16;

/// SHA-256 in unpadded base64url.
pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(bytes))
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(tag = "crv")]
pub enum PublicKey {
    /// `x` is the key in unpadded base64url.
    Ed25519 { x: String },
}

impl PublicKey {
    pub fn ed25519(bytes: &[u8; 32]) -> Self {
        Self::Ed25519 { x: BASE64_URL_SAFE_NO_PAD.encode(bytes) }
    }

    /// The RFC 7638 thumbprint.
    pub fn thumbprint(&self) -> String {
        let Self::Ed25519 { x } = self;
        digest(format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{x}"}}"#))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum KeySource {
    Inline(PublicKey),
    /// Keys published at a URL. `kid` pins one of them.
    Jwks {
        url: String,
        kid: Option<String>,
    },
}

impl KeySource {
    /// A short name that is the same whenever the source is.
    pub fn fingerprint(&self) -> String {
        match self {
            Self::Inline(key) => key.thumbprint(),
            Self::Jwks { url, kid } => digest(format!("{url} {}", kid.as_deref().unwrap_or_default())),
        }
    }
}
