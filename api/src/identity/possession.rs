//! Proof that whoever presents a token holds the key (RFC 9449) or certificate (RFC 8705) that it names.

use axum::http::{HeaderName, StatusCode};
use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use procura_domain::digest;
use procura_store::Unit;
use serde::Deserialize;
use url::Url;

use super::jwt::{Confirmation, SKEW_SECONDS, Unverified, check_jti, moment, seconds};
use super::{DpopProof, Presentation};
use crate::web::{ApiError, Reply};

const PROOF_LIFETIME_SECONDS: f64 = 60.0;
/// A nonce is good in its own period and the next, on every replica.
const NONCE_PERIOD_SECONDS: i64 = 300;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nonce {
    Required,
    Ignored,
}

#[derive(Deserialize)]
struct ProofClaims {
    jti: String,
    htm: String,
    htu: String,
    iat: f64,
    ath: Option<String>,
    nonce: Option<String>,
}

pub(super) fn check(
    unit: &Unit,
    presented: &Presentation,
    bound_to: Option<&Confirmation>,
    is_required: bool,
    nonce: Nonce,
) -> Reply<()> {
    let (key, certificate) =
        bound_to.map_or((None, None), |cnf| (cnf.jkt.as_ref(), cnf.certificate.as_ref()));
    if is_required && key.is_none() && certificate.is_none() {
        return Err(ApiError::invalid_jwt(
            "this tenant needs a JWT that is bound by cnf.jkt or cnf.x5t#S256",
        ));
    }
    if certificate.is_some() && certificate != presented.certificate.as_ref() {
        return Err(ApiError::invalid_jwt(
            "the token is bound to a client certificate that was not presented",
        ));
    }
    let Some(thumbprint) = key else { return Ok(()) };
    let proof =
        presented.dpop.as_ref().ok_or_else(|| invalid("the token is bound to a key; send a DPoP proof"))?;
    let is_named = verify_proof(unit, proof, Some(&presented.token), nonce)? == *thumbprint;
    if is_named {
        Ok(())
    } else {
        Err(invalid("the proof must carry, and suit, the public key that cnf.jkt names"))
    }
}

/// Spends the proof, and returns the thumbprint of its key. `token` is the one that it must have been made for.
pub fn verify_proof(unit: &Unit, dpop: &DpopProof, token: Option<&str>, nonce: Nonce) -> Reply<String> {
    verify_proof_aged(unit, dpop, token, nonce, -SKEW_SECONDS..PROOF_LIFETIME_SECONDS)
}

/// For a protocol with its own rule on how old a proof may be, in seconds.
pub fn verify_proof_aged(
    unit: &Unit,
    dpop: &DpopProof,
    token: Option<&str>,
    nonce: Nonce,
    ages: std::ops::Range<f64>,
) -> Reply<String> {
    let (thumbprint, claims) = signed_claims(dpop).map_err(|error| invalid(&error.message))?;
    let age = seconds(unit.now()) - claims.iat;
    let checks = [
        (claims.htm == dpop.method, "htm is not this request's method"),
        (bare(&claims.htu).is_some_and(|url| Some(url) == bare(&dpop.url)), "htu is not this request's URL"),
        (token.is_none() || claims.ath == token.map(digest), "ath is not this token's hash"),
    ];
    if let Some((_, problem)) = checks.into_iter().find(|(holds, _)| !holds) {
        return Err(invalid(problem));
    }
    if !ages.contains(&age) {
        return Err(invalid(&format!("iat is not within the last {} seconds", ages.end)));
    }
    if nonce == Nonce::Required && !(-1..=1).any(|ago| claims.nonce == Some(nonce_of(unit.store(), ago))) {
        let error = ApiError::new(
            StatusCode::UNAUTHORIZED,
            "use_dpop_nonce",
            "put this reply's DPoP-Nonce in the proof",
        );
        return Err(error.header(HeaderName::from_static("dpop-nonce"), nonce_of(unit.store(), 0)));
    }
    unit.burn(&format!("dpop {thumbprint}"), &claims.jti, moment(claims.iat + age.max(0.0) + ages.end));
    Ok(thumbprint)
}

/// `periods_ago` may be negative, for a replica whose clock is ahead.
pub fn nonce_of(store: &procura_store::Store, periods_ago: i64) -> String {
    let period = store.now().timestamp() / NONCE_PERIOD_SECONDS - periods_ago;
    digest(store.master_key().derive_secret("dpop nonce", &period.to_be_bytes()))
}

fn signed_claims(dpop: &DpopProof) -> Reply<(String, ProofClaims)> {
    let proof = Unverified::<ProofClaims>::parse(&dpop.proof, "dpop+jwt")?;
    let (thumbprint, key, algorithm) = signing_key(&proof)
        .ok_or_else(|| ApiError::invalid_jwt("the proof must carry, and suit, a public key"))?;
    let claims = proof.verify_with(&key, algorithm)?;
    check_jti(&claims.jti).map(|()| (thumbprint, claims))
}

fn signing_key(proof: &Unverified<'_, ProofClaims>) -> Option<(String, DecodingKey, Algorithm)> {
    let mut jwk = proof.header.jwk.as_ref()?.as_object().filter(|jwk| !jwk.contains_key("d"))?.clone();
    // Not part of the key, and may name an algorithm in a way that the library does not know.
    jwk.remove("alg");
    let jwk = Jwk::deserialize(serde_json::Value::Object(jwk)).ok()?;
    let algorithm =
        if proof.header.alg == "Ed25519" { Algorithm::EdDSA } else { proof.header.alg.parse().ok()? };
    let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
    let thumbprint = jwk.thumbprint(ThumbprintHash::SHA256).ok()?;
    key.family().algorithms().contains(&algorithm).then_some((thumbprint, key, algorithm))
}

fn invalid(problem: &str) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "invalid_dpop_proof", format!("DPoP: {problem}"))
}

fn bare(url: &str) -> Option<Url> {
    let mut url = Url::parse(url).ok()?;
    url.set_query(None);
    url.set_fragment(None);
    Some(url)
}
