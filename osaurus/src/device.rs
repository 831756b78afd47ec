//! A device's P-256 key, and assertions in the form that App Attest gives them.

use std::collections::BTreeMap;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair, ParsedPublicKey,
};
use serde_cbor_2::Value;
use sha2::{Digest, Sha256};

use crate::{Invalid, decode, encode};

const AUTHENTICATOR_DATA: &str = "authenticatorData";
const SIGNATURE: &str = "signature";
/// Stands where App Attest puts the app's id.
const APP: &str = "procura";

/// A key that is kept in software, although it signs as a Secure Enclave does.
pub struct DeviceKey(EcdsaKeyPair);

impl DeviceKey {
    /// A new key, in the form that [`Self::read`] takes.
    pub fn generate() -> Result<String, Invalid> {
        let document =
            EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).and_then(|key| key.to_pkcs8v1());
        document.map(encode).map_err(|_| Invalid("no device key could be made"))
    }

    /// From PKCS #8 in base64url.
    pub fn read(text: &str) -> Result<Self, Invalid> {
        let key = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_ASN1_SIGNING, &decode(text)?);
        key.map(Self).map_err(|_| Invalid("the device key is damaged"))
    }

    /// The uncompressed point, in base64url.
    pub fn public(&self) -> String {
        encode(self.0.public_key())
    }

    pub fn id(&self) -> String {
        hex::encode(Sha256::digest(self.0.public_key())).chars().take(8).collect()
    }

    pub(crate) fn assert(&self, payload: &[u8], counter: u64) -> Result<Vec<u8>, Invalid> {
        let (flags, counter) = ([0], u32::try_from(counter).unwrap_or(u32::MAX).to_be_bytes());
        let data = [&*Sha256::digest(APP), &flags, &counter].concat();
        let failed = Invalid("the device key could not sign");
        let signature = self.0.sign(&SystemRandom::new(), &nonce(&data, payload)).map_err(|_| failed)?;
        let fields = [
            (SIGNATURE, Value::Bytes(signature.as_ref().to_vec())),
            (AUTHENTICATOR_DATA, Value::Bytes(data)),
        ];
        serde_cbor_2::to_vec(&BTreeMap::from(fields)).map_err(|_| failed)
    }
}

pub fn check_device_key(key: &str) -> Result<(), Invalid> {
    parse(key).map(drop)
}

/// Shows only that the key signed this payload. The app and the counter in the assertion are not examined.
pub(crate) fn verify_assertion(key: &str, payload: &[u8], assertion: &[u8]) -> Result<(), Invalid> {
    let wrong = Invalid("the device assertion is missing, or is not by this device's key");
    let fields: BTreeMap<String, Value> = serde_cbor_2::from_slice(assertion).map_err(|_| wrong)?;
    match (fields.get(AUTHENTICATOR_DATA), fields.get(SIGNATURE)) {
        (Some(Value::Bytes(data)), Some(Value::Bytes(signature))) => {
            parse(key)?.verify_sig(&nonce(data, payload), signature).map_err(|_| wrong)
        }
        _ => Err(wrong),
    }
}

fn parse(key: &str) -> Result<ParsedPublicKey, Invalid> {
    let point = decode(key).ok().filter(|point| point.len() == 65);
    let parsed = point.and_then(|point| ParsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, point).ok());
    parsed.ok_or(Invalid("a device key is an uncompressed P-256 point in base64url"))
}

fn nonce(authenticator_data: &[u8], payload: &[u8]) -> [u8; 32] {
    Sha256::new_with_prefix(authenticator_data).chain_update(Sha256::digest(payload)).finalize().into()
}
