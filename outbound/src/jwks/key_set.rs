//! The content rules for a JWK Set (RFC 7517, and Agent Auth §8.12).

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ed25519_dalek::VerifyingKey;
use procura_domain::PublicKey;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::JwksError::{self, Invalid};

const MAX_KEYS: usize = 20;
const MAX_KID_BYTES: usize = 256;

pub(super) struct SigningKey {
    pub kid: Option<String>,
    pub key: PublicKey,
}

#[derive(Deserialize)]
struct JwkSet {
    keys: Vec<Jwk>,
}

#[derive(Deserialize)]
struct Jwk {
    kty: Option<String>,
    kid: Option<String>,
    #[serde(rename = "use")]
    purpose: Option<String>,
    key_ops: Option<Vec<String>>,
    alg: Option<String>,
    crv: Option<String>,
    x: Option<String>,
    y: Option<String>,
    n: Option<String>,
    e: Option<String>,
    d: Option<IgnoredAny>,
}

/// The set's Ed25519 signing keys. One bad key of any type spoils the whole set.
pub(super) fn signing_keys(body: &[u8]) -> Result<Vec<SigningKey>, JwksError> {
    let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body).trim_ascii_start();
    // Serde would also read a struct from an array.
    let set = serde_json::from_slice(body).ok().filter(|_| body.starts_with(b"{"));
    let JwkSet { keys } = set.ok_or(Invalid("it is not a JSON object with an array of keys"))?;
    require(!keys.is_empty(), "it holds no keys")?;
    require(keys.len() <= MAX_KEYS, "it holds more than 20 keys")?;

    let mut found: Vec<SigningKey> = Vec::new();
    for jwk in keys {
        jwk.validate()?;
        if jwk.is_ed25519_signing_key() {
            let key = jwk.ed25519().ok_or(Invalid("an Ed25519 key is malformed or weak"))?;
            let is_rival =
                |other: &SigningKey| other.kid.is_some() && other.kid == jwk.kid && other.key != key;
            require(!found.iter().any(is_rival), "two keys share a kid")?;
            found.push(SigningKey { kid: jwk.kid, key });
        }
    }
    Ok(found)
}

impl Jwk {
    fn validate(&self) -> Result<(), JwksError> {
        let has = |member: &Option<String>| member.as_ref().is_some_and(|text| !text.is_empty());
        let is_whole = match self.kty.as_deref() {
            Some("OKP") => has(&self.crv) && has(&self.x),
            Some("EC") => has(&self.crv) && has(&self.x) && has(&self.y),
            Some("RSA") => has(&self.n) && has(&self.e),
            Some("oct") => return Err(Invalid("it holds a symmetric key")),
            _ => return Err(Invalid("a key's kty is not OKP, EC or RSA")),
        };
        require(is_whole, "a key lacks a parameter that its type requires")?;
        require(self.d.is_none(), "it holds a private key")?;
        require(self.kid.iter().all(|kid| kid.len() <= MAX_KID_BYTES), "a kid is over 256 bytes")
    }

    fn is_ed25519_signing_key(&self) -> bool {
        (self.kty.as_deref(), self.crv.as_deref()) == (Some("OKP"), Some("Ed25519"))
            && matches!(self.purpose.as_deref(), None | Some("sig"))
            && matches!(self.alg.as_deref(), None | Some("EdDSA" | "Ed25519"))
            && self.key_ops.iter().all(|operations| operations.iter().any(|operation| operation == "verify"))
    }

    fn ed25519(&self) -> Option<PublicKey> {
        let bytes: [u8; 32] = BASE64_URL_SAFE_NO_PAD.decode(self.x.as_ref()?).ok()?.try_into().ok()?;
        // Anyone can sign for a weak key.
        (!VerifyingKey::from_bytes(&bytes).ok()?.is_weak()).then(|| PublicKey::ed25519(&bytes))
    }
}

fn require(holds: bool, problem: &'static str) -> Result<(), JwksError> {
    if holds { Ok(()) } else { Err(Invalid(problem)) }
}
