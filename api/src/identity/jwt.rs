//! Reads and checks the short-lived JWTs that clients sign.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey};
use procura_commands::SigningKey;
use procura_domain::{DateTime, PublicKey, Seconds};
use procura_outbound::VerifyingKey;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use serde_json::Number;

use super::Jwk;
use crate::web::{ApiError, Reply, parse_json};

/// What others may sign with, wherever their key may be of any type.
pub const ACCEPTED_ALGORITHMS: &[&str] = &["ES256", "ES384", "EdDSA", "Ed25519", "PS256", "RS256"];
pub(super) const MAX_BYTES: usize = 16 << 10;
const MAX_JTI_BYTES: usize = 256;
pub(super) const SKEW_SECONDS: f64 = 30.0;
/// The spec asks clients for 60 seconds. A cap bounds how long a `jti` must be remembered.
const MAX_LIFETIME_SECONDS: f64 = 300.0;

#[derive(Deserialize)]
pub struct Header {
    pub alg: String,
    pub typ: Option<String>,
    pub kid: Option<String>,
    /// Only a DPoP proof's is used.
    pub jwk: Option<serde_json::Value>,
    crit: Option<IgnoredAny>,
}

/// The claims of a host's token or an agent's.
#[derive(Deserialize)]
pub(super) struct Claims {
    pub iss: Option<String>,
    pub sub: Option<String>,
    aud: Audiences,
    iat: f64,
    exp: f64,
    nbf: Option<f64>,
    pub jti: String,
    pub cnf: Option<Confirmation>,
    pub capabilities: Option<std::collections::BTreeSet<String>>,
    pub host_name: Option<String>,
    pub host_public_key: Option<Jwk>,
    pub host_jwks_url: Option<String>,
    pub agent_public_key: Option<Jwk>,
    pub agent_jwks_url: Option<String>,
    pub agent_kid: Option<String>,
}

/// A method that we cannot check must not pass as no method at all.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Confirmation {
    pub jkt: Option<String>,
    #[serde(rename = "x5t#S256", skip_serializing_if = "Option::is_none")]
    pub certificate: Option<String>,
}

impl Confirmation {
    pub fn of_key(jkt: Option<&String>) -> Option<Self> {
        jkt.map(|jkt| Self { jkt: Some(jkt.clone()), certificate: None })
    }
}

/// The times of someone else's JWT. They are numbers of any kind, which `flatten` can read only as `Number`.
#[derive(Deserialize)]
pub struct Times {
    exp: Number,
    iat: Option<Number>,
    nbf: Option<Number>,
}

impl Times {
    /// False without an `iat`.
    pub fn spans_at_most(&self, longest: Seconds) -> bool {
        let span =
            self.exp.as_f64().zip(self.iat.as_ref().and_then(Number::as_f64)).map(|(exp, iat)| exp - iat);
        span.is_some_and(|span| span <= f64::from(longest.0))
    }

    /// Returns the last moment at which the token could be accepted, which `longest` keeps near.
    pub fn check(&self, now: DateTime, longest: Seconds) -> Reply<DateTime> {
        let (now, exp) = (seconds(now), self.exp.as_f64().unwrap_or(0.0));
        let mut starts = self.iat.iter().chain(&self.nbf).filter_map(Number::as_f64);
        if exp + SKEW_SECONDS <= now {
            Err(ApiError::invalid_jwt("the token has expired"))
        } else if starts.any(|start| start > now + SKEW_SECONDS) {
            Err(ApiError::invalid_jwt("the token is from the future; check the client's clock"))
        } else if exp > now + f64::from(longest.0) + SKEW_SECONDS {
            Err(ApiError::invalid_jwt(format!("a token may live for at most {} seconds", longest.0)))
        } else {
            Ok(moment(exp + SKEW_SECONDS))
        }
    }
}

/// An `aud` claim.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Audiences {
    One(String),
    More(Vec<String>),
}

impl Audiences {
    pub fn of(audience: &[String]) -> Self {
        if let [only] = audience { Self::One(only.clone()) } else { Self::More(audience.to_vec()) }
    }

    pub fn all(&self) -> &[String] {
        match self {
            Self::One(only) => std::slice::from_ref(only),
            Self::More(list) => list,
        }
    }

    pub fn contains(&self, audience: &str) -> bool {
        self.all().iter().any(|named| named == audience)
    }

    /// A token for several audiences could be replayed from one to another, so it is for none.
    pub fn only(&self) -> &str {
        if let [only] = self.all() { only } else { "" }
    }
}

pub struct Unverified<'a, C> {
    pub header: Header,
    pub unverified_claims: C,
    signed: &'a str,
    signature: &'a str,
}

impl<'a, C: DeserializeOwned> Unverified<'a, C> {
    pub fn parse(token: &'a str, typ: &str) -> Reply<Self> {
        Self::read_as(token, Some(typ))
    }

    /// For kinds of token whose `typ` their signers do not agree on.
    pub fn read(token: &'a str) -> Reply<Self> {
        Self::read_as(token, None)
    }

    fn read_as(token: &'a str, typ: Option<&str>) -> Reply<Self> {
        let parts = token
            .rsplit_once('.')
            .and_then(|(signed, signature)| Some((signed.split_once('.')?, signed, signature)));
        let parts = parts.filter(|_| token.len() <= MAX_BYTES);
        let ((header, claims), signed, signature) =
            parts.ok_or_else(|| ApiError::invalid_jwt("expected a JWT of at most 16 KiB"))?;
        let header: Header = decode(header)?;
        if let Some(typ) = typ.filter(|_| header.typ.as_deref() != typ) {
            return Err(ApiError::invalid_jwt(format!("the token's typ must be {typ}")));
        }
        if header.crit.is_some() {
            return Err(ApiError::invalid_jwt("no critical header is supported"));
        }
        Ok(Self { header, unverified_claims: decode(claims)?, signed, signature })
    }

    pub fn verify_with(self, key: &DecodingKey, algorithm: Algorithm) -> Reply<C> {
        match jsonwebtoken::crypto::verify(self.signature, self.signed.as_bytes(), key, algorithm) {
            Ok(true) => Ok(self.unverified_claims),
            _ => Err(bad_signature()),
        }
    }

    pub fn verify_any(self, keys: &[VerifyingKey]) -> Reply<C> {
        let is_signed =
            keys.iter().any(|key| key.verifies(&self.header.alg, self.signed.as_bytes(), self.signature));
        if is_signed { Ok(self.unverified_claims) } else { Err(bad_signature()) }
    }

    /// For a token that we signed. Also returns the generation of its key.
    pub fn verify_own(self, keys: &[std::sync::Arc<SigningKey>]) -> Option<(u32, C)> {
        let key = keys.iter().find(|key| self.header.kid.as_ref() == Some(&key.published.kid))?;
        key.has_signed(self.signed.as_bytes(), self.signature)
            .then_some((key.generation, self.unverified_claims))
    }

    pub fn verify(self, PublicKey::Ed25519 { x }: &PublicKey) -> Reply<C> {
        if !matches!(self.header.alg.as_str(), "EdDSA" | "Ed25519") {
            return Err(ApiError::invalid_jwt("the token's alg must be EdDSA"));
        }
        self.verify_with(&DecodingKey::from_ed_components(x).map_err(|_| bad_signature())?, Algorithm::EdDSA)
    }
}

/// Also said of a signer that we do not know, so that ids cannot be probed.
pub(super) fn bad_signature() -> ApiError {
    ApiError::invalid_jwt("the signature is not that of a known key")
}

pub(super) fn type_of(token: &str) -> Option<String> {
    decode::<Header>(token.split('.').next()?).ok()?.typ
}

fn decode<T: DeserializeOwned>(part: &str) -> Reply<T> {
    let bytes = BASE64_URL_SAFE_NO_PAD
        .decode(part)
        .map_err(|_| ApiError::invalid_jwt("the token is not in base64url"))?;
    parse_json(&bytes).map_err(|problem| ApiError::invalid_jwt(format!("the token is not valid: {problem}")))
}

impl Claims {
    pub fn audience(&self) -> &str {
        self.aud.only()
    }

    /// Returns the last moment at which the token could be accepted.
    pub fn check_times(&self, now: DateTime) -> Reply<DateTime> {
        let now = seconds(now);
        let problem = if self.exp + SKEW_SECONDS <= now {
            "the token has expired"
        } else if self.iat.max(self.nbf.unwrap_or(0.0)) > now + SKEW_SECONDS {
            "the token is from the future; check the client's clock"
        } else if !(0.0..=MAX_LIFETIME_SECONDS).contains(&(self.exp - self.iat)) {
            "a token may live for at most 300 seconds"
        } else {
            return check_jti(&self.jti).map(|()| moment(self.exp + SKEW_SECONDS));
        };
        tracing::debug!(seconds_off = (now - self.iat) as i64, problem, "a token's times were refused");
        Err(ApiError::invalid_jwt(problem))
    }
}

pub fn check_jti(jti: &str) -> Reply<()> {
    let fits = (1..=MAX_JTI_BYTES).contains(&jti.len());
    if fits { Ok(()) } else { Err(ApiError::invalid_jwt("jti must have 1 to 256 characters")) }
}

pub(super) fn seconds(time: DateTime) -> f64 {
    time.timestamp_millis() as f64 / 1000.0
}

pub(super) fn moment(seconds: f64) -> DateTime {
    DateTime::from_timestamp(seconds.ceil() as i64, 0).unwrap_or(DateTime::MAX_UTC)
}
