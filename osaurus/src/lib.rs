//! The signed formats of Osaurus address identities, shared by the server and the owner's client.
//! Nothing here does I/O or reads a clock, and a valid signature says nothing of what its signer may do.

mod access_key;
mod address;
mod device;
mod orders;
mod pairing;
mod recovery;
mod request_token;
mod sealing;
mod signing;
mod standing;

pub use access_key::*;
pub use address::*;
pub use device::*;
pub use orders::*;
pub use pairing::*;
pub use recovery::*;
pub use request_token::*;
pub use sealing::*;
pub use signing::*;
pub use standing::*;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

/// What is wrong with an input. It never quotes the input, which may be a secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub &'static str);

fn require(holds: bool, problem: &'static str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid(problem)) }
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

fn decode(text: &str) -> Result<Vec<u8>, Invalid> {
    BASE64_URL_SAFE_NO_PAD.decode(text).map_err(|_| Invalid("a part is not unpadded base64url"))
}

/// As Osaurus writes it: compact, with `/` escaped. The keys come in the order of the struct's fields.
fn canonical_json(value: &impl serde::Serialize) -> Result<String, Invalid> {
    let json = serde_json::to_string(value).map_err(|_| Invalid("the payload cannot be written as JSON"))?;
    Ok(json.replace('/', "\\/"))
}

/// 32 random hex digits.
pub fn new_nonce() -> String {
    hex::encode(rand::random::<[u8; 16]>())
}

fn check_nonce(nonce: &str) -> Result<(), Invalid> {
    require((1..=128).contains(&nonce.len()), "a nonce has 1 to 128 bytes")
}
