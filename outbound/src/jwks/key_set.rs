//! The content rules for a JWK Set (RFC 7517, and Agent Auth §8.12).

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey};
use procura_domain::PublicKey;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::JwksError::{self, Invalid};

const MAX_KEYS: usize = 20;
const MAX_KID_BYTES: usize = 256;

/// The signing keys of a set.
#[derive(Clone)]
pub struct KeySet(Vec<VerifyingKey>);

#[derive(Clone)]
pub struct VerifyingKey {
    kid: Option<String>,
    key: DecodingKey,
    /// Those that the key itself allows. A token's header only chooses among them.
    algorithms: Vec<Algorithm>,
    pub(super) ed25519: Option<PublicKey>,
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

impl KeySet {
    /// One bad key of any type spoils the whole set. Keys for other uses, or on other curves, are left out.
    pub fn parse(body: &[u8]) -> Result<Self, JwksError> {
        let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body).trim_ascii_start();
        // Serde would also read a struct from an array.
        let set = serde_json::from_slice(body).ok().filter(|_| body.starts_with(b"{"));
        let JwkSet { keys } = set.ok_or(Invalid("it is not a JSON object with an array of keys"))?;
        require(!keys.is_empty(), "it holds no keys")?;
        require(keys.len() <= MAX_KEYS, "it holds more than 20 keys")?;

        let mut found: Vec<VerifyingKey> = Vec::new();
        for jwk in keys {
            jwk.validate()?;
            let Some(key) = jwk.verifying_key()? else { continue };
            let is_rival = |other: &VerifyingKey| {
                let differs = other.ed25519.as_ref().zip(key.ed25519.as_ref()).is_some_and(|(a, b)| a != b);
                other.kid.is_some() && other.kid == key.kid && differs
            };
            require(!found.iter().any(is_rival), "two keys share a kid")?;
            found.push(key);
        }
        Ok(Self(found))
    }

    /// The keys with this `kid`, or all of them.
    pub fn named<'a>(&'a self, kid: Option<&'a str>) -> impl Iterator<Item = &'a VerifyingKey> {
        self.0.iter().filter(move |key| kid.is_none() || key.kid.as_deref() == kid)
    }
}

impl VerifyingKey {
    /// `signature` is in base64url, as in a JWT.
    pub fn verifies(&self, alg: &str, message: &[u8], signature: &str) -> bool {
        algorithm(alg).filter(|named| self.algorithms.contains(named)).is_some_and(|named| {
            matches!(jsonwebtoken::crypto::verify(signature, message, &self.key, named), Ok(true))
        })
    }
}

fn algorithm(name: &str) -> Option<Algorithm> {
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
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

    fn verifying_key(&self) -> Result<Option<VerifyingKey>, JwksError> {
        use Algorithm::{ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512};
        let [x, y, n, e] =
            [&self.x, &self.y, &self.n, &self.e].map(|part| part.as_deref().unwrap_or_default());
        let (key, mut algorithms) = match (self.kty.as_deref(), self.crv.as_deref()) {
            (Some("OKP"), Some("Ed25519")) => (DecodingKey::from_ed_components(x), vec![EdDSA]),
            (Some("EC"), Some("P-256")) => (DecodingKey::from_ec_components(x, y), vec![ES256]),
            (Some("EC"), Some("P-384")) => (DecodingKey::from_ec_components(x, y), vec![ES384]),
            (Some("RSA"), _) => {
                (DecodingKey::from_rsa_components(n, e), vec![RS256, RS384, RS512, PS256, PS384, PS512])
            }
            _ => return Ok(None),
        };
        algorithms
            .retain(|possible| self.alg.as_deref().is_none_or(|stated| algorithm(stated) == Some(*possible)));
        let is_for_signing = matches!(self.purpose.as_deref(), None | Some("sig"))
            && self.key_ops.iter().all(|operations| operations.iter().any(|operation| operation == "verify"));
        if algorithms.is_empty() || !is_for_signing {
            return Ok(None);
        }
        let checked = || self.ed25519().ok_or(Invalid("an Ed25519 key is malformed or weak"));
        let ed25519 = (algorithms == [EdDSA]).then(checked).transpose()?;
        Ok(key.ok().map(|key| VerifyingKey { kid: self.kid.clone(), key, algorithms, ed25519 }))
    }

    fn ed25519(&self) -> Option<PublicKey> {
        let bytes: [u8; 32] = BASE64_URL_SAFE_NO_PAD.decode(self.x.as_ref()?).ok()?.try_into().ok()?;
        // Anyone can sign for a weak key.
        (!ed25519_dalek::VerifyingKey::from_bytes(&bytes).ok()?.is_weak()).then(|| PublicKey::ed25519(&bytes))
    }
}

fn require(holds: bool, problem: &'static str) -> Result<(), JwksError> {
    if holds { Ok(()) } else { Err(Invalid(problem)) }
}
