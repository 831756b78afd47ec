//! Proof that whoever presents a token holds the key (RFC 9449) or certificate (RFC 8705) that it names.

use axum::http::StatusCode;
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

#[derive(Deserialize)]
struct ProofClaims {
    jti: String,
    htm: String,
    htu: String,
    iat: f64,
    ath: String,
}

pub(super) fn check(
    unit: &Unit,
    presented: &Presentation,
    bound_to: Option<&Confirmation>,
    is_required: bool,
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
    let proof = presented
        .dpop
        .as_ref()
        .ok_or_else(|| ApiError::invalid_jwt("the token is bound to a key; send a DPoP proof"));
    let verified = proof.and_then(|proof| verify_proof(unit, proof, thumbprint, &presented.token));
    verified.map_err(|error| {
        ApiError::new(StatusCode::UNAUTHORIZED, "invalid_dpop_proof", format!("DPoP: {}", error.message))
    })
}

fn verify_proof(unit: &Unit, dpop: &DpopProof, thumbprint: &str, token: &str) -> Reply<()> {
    let proof = Unverified::<ProofClaims>::parse(&dpop.proof, "dpop+jwt")?;
    let (key, algorithm) = signing_key(&proof, thumbprint).ok_or_else(|| {
        ApiError::invalid_jwt("the proof must carry, and suit, the public key that cnf.jkt names")
    })?;
    let claims = proof.verify_with(&key, algorithm)?;
    check_jti(&claims.jti)?;
    let age = seconds(unit.now()) - claims.iat;
    let checks = [
        (claims.htm == dpop.method, "htm is not this request's method"),
        (bare(&claims.htu).is_some_and(|url| Some(url) == bare(&dpop.url)), "htu is not this request's URL"),
        (claims.ath == digest(token), "ath is not this token's hash"),
        ((-SKEW_SECONDS..PROOF_LIFETIME_SECONDS).contains(&age), "iat is not within the last 60 seconds"),
    ];
    if let Some((_, problem)) = checks.into_iter().find(|(holds, _)| !holds) {
        return Err(ApiError::invalid_jwt(problem));
    }
    unit.burn(&format!("dpop {thumbprint}"), &claims.jti, moment(claims.iat + PROOF_LIFETIME_SECONDS));
    Ok(())
}

fn signing_key(proof: &Unverified<'_, ProofClaims>, thumbprint: &str) -> Option<(DecodingKey, Algorithm)> {
    let jwk = Jwk::deserialize(proof.header.jwk.as_ref().filter(|jwk| jwk.get("d").is_none())?).ok()?;
    let algorithm =
        if proof.header.alg == "Ed25519" { Algorithm::EdDSA } else { proof.header.alg.parse().ok()? };
    let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
    let is_named = jwk.thumbprint(ThumbprintHash::SHA256).ok()? == thumbprint;
    (is_named && key.family().algorithms().contains(&algorithm)).then_some((key, algorithm))
}

fn bare(url: &str) -> Option<Url> {
    let mut url = Url::parse(url).ok()?;
    url.set_query(None);
    url.set_fragment(None);
    Some(url)
}
