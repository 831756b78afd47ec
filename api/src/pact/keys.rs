//! A public key as PACT's clients send it: a JWK, a JWK in a string, or a `did:key`.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_domain::PublicKey;
use serde_json::{Value, json};

use crate::identity::Jwk;
use crate::web::{ApiError, Reply, parse_json};

const BASE58: &[u8; 58] = b"123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
/// The multicodec of an Ed25519 public key.
const ED25519: [u8; 2] = [0xed, 0x01];

/// `field` is the name of `jwk`, for errors.
pub fn read(field: &str, jwk: Option<&Value>, did: Option<&str>) -> Reply<PublicKey> {
    let text = match (jwk, did) {
        (Some(Value::String(text)), None) => text.clone(),
        (Some(object), None) => object.to_string(),
        (None, Some(did)) => {
            let key = key_of(did).ok_or_else(|| ApiError::invalid("did is not an Ed25519 did:key"))?;
            json!({ "kty": "OKP", "crv": "Ed25519", "x": BASE64_URL_SAFE_NO_PAD.encode(key) }).to_string()
        }
        _ => return Err(ApiError::invalid(format!("give one of {field} and did"))),
    };
    let jwk: Jwk = parse_json(text.as_bytes())
        .map_err(|problem| ApiError::invalid(format!("{field} is not a JWK: {problem}")))?;
    Ok(jwk.public_key()?)
}

fn key_of(did: &str) -> Option<Vec<u8>> {
    let mut bytes = [0_u8; 34];
    for letter in did.strip_prefix("did:key:z").filter(|encoded| encoded.len() == 47)?.bytes() {
        let mut carry = BASE58.iter().position(|known| *known == letter)?;
        for byte in bytes.iter_mut().rev() {
            carry += usize::from(*byte) * BASE58.len();
            (*byte, carry) = (carry as u8, carry >> 8);
        }
        if carry != 0 {
            return None;
        }
    }
    bytes.strip_prefix(&ED25519).map(<[u8]>::to_vec)
}
