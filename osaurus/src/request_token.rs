//! The two-layer token that authorizes one request.

use serde::{Deserialize, Serialize};

use crate::{
    Address, DeviceKey, Invalid, Purpose, SecretKey, canonical_json, decode, encode, require,
    verify_assertion,
};

pub const REQUEST_TOKEN_SECONDS: i64 = 60;
const LONGEST_SECONDS: i64 = 300;
const SKEW_SECONDS: i64 = 30;
const MAX_BYTES: usize = 16 << 10;
const HEADER: Header<&str> = Header { alg: "es256k+apple-attest", typ: "osaurus-id", ver: 5 };

#[derive(PartialEq, Serialize, Deserialize)]
struct Header<Text> {
    alg: Text,
    typ: Text,
    ver: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestClaims {
    /// The method, a space and the path.
    pub act: String,
    /// The host's name.
    pub aud: String,
    pub cnt: u64,
    pub dev: String,
    pub exp: i64,
    pub iat: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idx: Option<u32>,
    pub iss: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub par: Option<Address>,
}

/// A token that `iss` signed. Its device has not been checked yet.
pub struct RequestToken {
    pub claims: RequestClaims,
    payload: Vec<u8>,
    assertion: Vec<u8>,
}

impl RequestClaims {
    /// Without a device key the assertion is empty, as a software device's is.
    pub fn sign(&self, key: &SecretKey, device: Option<&DeviceKey>) -> Result<String, Invalid> {
        let payload = canonical_json(self)?.into_bytes();
        let assertion =
            device.map(|device| device.assert(&payload, self.cnt)).transpose()?.unwrap_or_default();
        let signature = key.sign(Purpose::Message, &payload);
        Ok([encode(canonical_json(&HEADER)?), encode(payload), signature, encode(assertion)].join("."))
    }

    pub fn check_times(&self, now: i64) -> Result<(), Invalid> {
        require(now < self.exp, "it has expired")?;
        require(self.iat <= now + SKEW_SECONDS, "iat is in the future")?;
        require(self.exp.saturating_sub(self.iat) <= LONGEST_SECONDS, "it lasts over 300 seconds")
    }
}

impl RequestToken {
    /// A JWT has one part fewer.
    pub fn resembles(text: &str) -> bool {
        text.matches('.').count() == 3
    }

    pub fn verify(text: &str) -> Result<Self, Invalid> {
        require(text.len() <= MAX_BYTES, "it is over 16 KiB")?;
        let parts: Result<[&str; 4], _> = text.split('.').collect::<Vec<_>>().try_into();
        let [header, payload, signature, assertion] = parts.map_err(|_| Invalid("expected four parts"))?;
        // The header is not signed, so it can only be what it always is.
        let header = serde_json::from_slice::<Header<String>>(&decode(header)?);
        let is_known =
            header.is_ok_and(|Header { alg, typ, ver }| HEADER == Header { alg: &*alg, typ: &*typ, ver });
        require(is_known, "the header is not es256k+apple-attest, osaurus-id, version 5")?;
        let payload = decode(payload)?;
        let claims: RequestClaims = serde_json::from_slice(&payload)
            .map_err(|_| Invalid("the payload is not JSON with act, aud, cnt, dev, exp, iat and iss"))?;
        Purpose::Message.verify(&payload, signature, claims.iss)?;
        Ok(Self { claims, payload, assertion: decode(assertion)? })
    }

    /// `key` is the one that the device was enrolled with. A device that has none can assert nothing.
    pub fn verify_device(&self, key: Option<&str>) -> Result<(), Invalid> {
        match key {
            Some(key) => verify_assertion(key, &self.payload, &self.assertion),
            None => require(self.assertion.is_empty(), "this device was enrolled without a key"),
        }
    }
}
