//! Each tenant's Merkle tree: sealing it, proving from it, and exporting what it covers.

mod export;
mod keys;
mod prove;
mod seal;
mod tiles;

pub use export::Export;
pub use seal::{SEALER, Sealed};

impl From<procura_proof::Fault> for crate::Error {
    fn from(fault: procura_proof::Fault) -> Self {
        Self::Corrupt(fault.to_string())
    }
}
