use serde::{Deserialize, Serialize};

use crate::{Address, Invalid, Purpose, SecretKey, canonical_json, check_nonce, decode, encode, require};

const PREFIX: &str = "osk-v1.";
const MAX_BYTES: usize = 4096;

/// What an `osk-v1` key says. The fields are in alphabetical order, as the format asks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccessKey {
    /// An agent's address, or a master's for all of its agents.
    pub aud: Address,
    pub cnt: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exp: Option<i64>,
    pub iat: i64,
    pub iss: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lbl: Option<String>,
    pub nonce: String,
}

impl AccessKey {
    pub fn resembles(text: &str) -> bool {
        text.starts_with(PREFIX)
    }

    pub fn sign(&self, key: &SecretKey) -> Result<String, Invalid> {
        let payload = canonical_json(self)?;
        let text = format!("{PREFIX}{}.{}", encode(&payload), key.sign(Purpose::Access, payload.as_bytes()));
        require(text.len() <= MAX_BYTES, "the label is too long").map(|()| text)
    }

    /// Checks the format, and that `iss` signed the very bytes that came.
    pub fn verify(text: &str) -> Result<Self, Invalid> {
        require(text.len() <= MAX_BYTES, "it is over 4 KiB")?;
        let parts = text.strip_prefix(PREFIX).and_then(|rest| rest.split_once('.'));
        let (payload, signature) = parts.ok_or(Invalid("expected osk-v1.PAYLOAD.SIGNATURE"))?;
        let payload = decode(payload)?;
        let key: Self = serde_json::from_slice(&payload)
            .map_err(|_| Invalid("the payload is not JSON with aud, cnt, iat, iss and nonce"))?;
        check_nonce(&key.nonce)?;
        Purpose::Access.verify(&payload, signature, key.iss).map(|()| key)
    }
}
