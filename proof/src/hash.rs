//! The hashes of RFC 9162, section 2.1.1.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

use crate::Fault;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hash(pub [u8; 32]);

impl Hash {
    pub fn leaf(entry: &[u8]) -> Self {
        Self(Sha256::new().chain_update([0]).chain_update(entry).finalize().into())
    }

    pub fn node(left: Self, right: Self) -> Self {
        Self(Sha256::new().chain_update([1]).chain_update(left.0).chain_update(right.0).finalize().into())
    }

    /// The root over subtrees of one size, of which only the last may be smaller.
    pub fn tree(hashes: &[Self]) -> Self {
        match hashes {
            [] => Self(Sha256::digest([]).into()),
            [only] => *only,
            _ => {
                let (left, right) = hashes.split_at(left_size(hashes.len() as u64) as usize);
                Self::node(Self::tree(left), Self::tree(right))
            }
        }
    }
}

/// The largest power of two below `size`, which is at least 2.
pub(crate) fn left_size(size: u64) -> u64 {
    1 << (size - 1).ilog2()
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(self.0))
    }
}

impl FromStr for Hash {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let bytes = BASE64_STANDARD.decode(text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or(Fault::Malformed("a SHA-256 hash in base64"))
    }
}
