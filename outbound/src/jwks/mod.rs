//! Keys that others publish at a URL.

mod cache;
mod key_set;

pub use cache::JwksCache;
pub use key_set::{KeySet, VerifyingKey};

use crate::FetchError;

/// No text repeats anything from the fetched document, so each can be shown to an outsider.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JwksError {
    #[error("the JWKS URL is not an https URL of at most 2048 characters, without user name or fragment")]
    BadUrl,
    #[error("cannot fetch the JWKS: {0}")]
    Fetch(#[from] FetchError),
    #[error("the JWKS is not valid: {0}")]
    Invalid(&'static str),
    #[error("the JWKS has no Ed25519 signing key with this kid")]
    UnknownKid,
    #[error("the JWKS has no Ed25519 signing key")]
    NoSigningKey,
    #[error("the JWKS has no signing key with this kid")]
    NoSuchKey,
}

impl JwksError {
    /// True if the publisher could not be asked, as opposed to having published something unusable.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Fetch(error) if error.is_outage())
    }
}
