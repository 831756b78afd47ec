//! One signing key, parsed once. A JWT library would parse and check it again for every token.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeySize, PublicKeyComponents};
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ECDSA_P256_SHA256_FIXED_SIGNING, ED25519, EcdsaKeyPair, Ed25519KeyPair, KeyPair,
    RSA_PKCS1_2048_8192_SHA256, RSA_PKCS1_SHA256, RsaKeyPair, UnparsedPublicKey,
};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use procura_domain::{SigningAlgorithm, digest};
use procura_store::{Error, Result};
use serde::Serialize;

pub struct SigningKey {
    pub generation: u32,
    pub published: PublishedKey,
    pair: Pair,
}

enum Pair {
    Ed25519(Ed25519KeyPair),
    P256(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

/// A JWK whose `kid` is its RFC 7638 thumbprint.
#[derive(Clone, Serialize)]
pub struct PublishedKey {
    #[serde(flatten)]
    parameters: Parameters,
    pub kid: String,
    alg: SigningAlgorithm,
    #[serde(rename = "use")]
    purpose: &'static str,
}

/// In the order in which a thumbprint takes them.
#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Parameters {
    Okp { crv: &'static str, kty: &'static str, x: String },
    Ec { crv: &'static str, kty: &'static str, x: String, y: String },
    Rsa { e: String, kty: &'static str, n: String },
}

#[derive(Serialize)]
struct Header<'a> {
    typ: &'a str,
    alg: SigningAlgorithm,
    kid: &'a str,
}

impl SigningKey {
    /// A new private key, in PKCS #8.
    pub(super) fn generate(algorithm: SigningAlgorithm) -> Result<Vec<u8>> {
        let making = || -> Result<_, Unspecified> {
            Ok(match algorithm {
                SigningAlgorithm::EdDsa => Ed25519KeyPair::generate()?.to_pkcs8v1()?.as_ref().to_vec(),
                SigningAlgorithm::Es256 => {
                    EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?.to_pkcs8v1()?.as_ref().to_vec()
                }
                SigningAlgorithm::Rs256 => {
                    RsaKeyPair::generate(KeySize::Rsa2048)?.as_der()?.as_ref().to_vec()
                }
            })
        };
        making().map_err(unusable)
    }

    pub(super) fn from_pkcs8(generation: u32, alg: SigningAlgorithm, der: &[u8]) -> Result<Self> {
        let pair = match alg {
            SigningAlgorithm::EdDsa => Ed25519KeyPair::from_pkcs8(der).map(Pair::Ed25519),
            SigningAlgorithm::Es256 => {
                EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, der).map(Pair::P256)
            }
            SigningAlgorithm::Rs256 => RsaKeyPair::from_pkcs8(der).map(Pair::Rsa),
        };
        let pair = pair.map_err(unusable)?;
        let parameters = match &pair {
            Pair::Ed25519(pair) => {
                Parameters::Okp { crv: "Ed25519", kty: "OKP", x: BASE64.encode(pair.public_key()) }
            }
            Pair::P256(pair) => {
                // An uncompressed point: one byte of format, then both coordinates.
                let point = pair.public_key().as_ref().get(1..).and_then(|point| point.split_at_checked(32));
                let (x, y) = point.ok_or_else(|| unusable(()))?;
                Parameters::Ec { crv: "P-256", kty: "EC", x: BASE64.encode(x), y: BASE64.encode(y) }
            }
            Pair::Rsa(pair) => {
                let PublicKeyComponents::<Vec<u8>> { n, e } = pair.public_key().into();
                Parameters::Rsa { e: BASE64.encode(e), kty: "RSA", n: BASE64.encode(n) }
            }
        };
        let kid = digest(serde_json::to_vec(&parameters)?);
        Ok(Self { generation, published: PublishedKey { parameters, kid, alg, purpose: "sig" }, pair })
    }

    /// A JWT whose `typ` keeps it from being taken for any other kind.
    pub fn sign(&self, typ: &str, claims: &impl Serialize) -> Result<String> {
        let header = Header { typ, alg: self.published.alg, kid: &self.published.kid };
        let mut token = BASE64.encode(serde_json::to_vec(&header)?) + ".";
        BASE64.encode_string(serde_json::to_vec(claims)?, &mut token);
        let (message, random) = (token.as_bytes(), SystemRandom::new());
        let signature = match &self.pair {
            Pair::Ed25519(pair) => BASE64.encode(pair.sign(message)),
            Pair::P256(pair) => BASE64.encode(pair.sign(&random, message).map_err(unusable)?),
            Pair::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature).map_err(unusable)?;
                BASE64.encode(signature)
            }
        };
        Ok(format!("{token}.{signature}"))
    }

    /// `signature` is in base64url, as in a JWT.
    pub fn has_signed(&self, message: &[u8], signature: &str) -> bool {
        let key = match &self.pair {
            Pair::Ed25519(pair) => UnparsedPublicKey::new(&ED25519, pair.public_key().as_ref()),
            Pair::P256(pair) => UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, pair.public_key().as_ref()),
            Pair::Rsa(pair) => {
                UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, pair.public_key().as_ref())
            }
        };
        BASE64.decode(signature).is_ok_and(|signature| key.verify(message, &signature).is_ok())
    }
}

fn unusable<E>(_: E) -> Error {
    Error::Corrupt("a signing key cannot be used".to_owned())
}
