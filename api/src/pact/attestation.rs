//! A vendor's word for a host (draft-ietf-oauth-attestation-based-client-auth).

use axum::http::HeaderMap;
use procura_domain::{DateTime, Name, PublicKey, Seconds, Tenant};
use procura_store::Unit;
use serde::Deserialize;

use crate::identity::{Audiences, Jwk, Times, Unverified, check_jti};
use crate::web::{ApiError, Context, Reply, only_header};

const LONGEST_ATTESTATION: Seconds = Seconds::days(366);
/// How far a proof's `iat` may be from now.
const PROOF_SECONDS: Seconds = Seconds(300);

#[derive(Deserialize)]
struct Attestation {
    iss: String,
    cnf: AttestedKey,
    #[serde(flatten)]
    times: Times,
}

#[derive(Deserialize)]
struct AttestedKey {
    jwk: Jwk,
}

#[derive(Deserialize)]
struct Proof {
    aud: Audiences,
    jti: String,
    iat: f64,
    exp: Option<f64>,
}

/// The vendor that attests `key`. None if the request claims none.
pub async fn verify(
    unit: &Unit,
    context: &Context,
    tenant: &Tenant,
    headers: &HeaderMap,
    key: &PublicKey,
) -> Reply<Option<Name>> {
    let Some(attestation) = only_header(headers, "oauth-client-attestation")? else { return Ok(None) };
    let proof = only_header(headers, "oauth-client-attestation-pop")?;
    let proof = proof.ok_or_else(|| ApiError::invalid_jwt("OAuth-Client-Attestation-PoP is missing"))?;
    let proof = Unverified::<Proof>::parse(proof, "oauth-client-attestation-pop+jwt")?.verify(key)?;
    proof.check(&context.issuer(), unit.now())?;

    let attestation = Unverified::<Attestation>::parse(attestation, "oauth-client-attestation+jwt")?;
    let attesters = &tenant.sections.pact.attesters;
    let trusted = attesters.iter().find(|(_, attester)| attester.issuer == attestation.unverified_claims.iss);
    let (name, attester) =
        trusted.ok_or_else(|| ApiError::invalid_jwt("its issuer is not a trusted attester"))?;
    let keys = context
        .app
        .jwks
        .verifying_keys(&attester.jwks_uri, attestation.header.kid.as_deref(), unit.now())
        .await;
    let claims = attestation.verify_any(&keys.map_err(|error| ApiError::invalid_jwt(error.to_string()))?)?;
    claims.times.check(unit.now(), LONGEST_ATTESTATION)?;
    if claims.cnf.jwk.public_key().ok().as_ref() != Some(key) {
        return Err(ApiError::invalid_jwt("cnf.jwk is not this host's key"));
    }
    unit.burn(&key.thumbprint(), &proof.jti, PROOF_SECONDS.after(PROOF_SECONDS.after(unit.now())));
    Ok(Some(name.clone()))
}

impl Proof {
    fn check(&self, issuer: &str, now: DateTime) -> Reply<()> {
        let now = now.timestamp() as f64;
        if self.aud.only() != issuer {
            Err(ApiError::invalid_jwt(format!("the proof's aud must be {issuer}")))
        } else if (now - self.iat).abs() >= f64::from(PROOF_SECONDS.0)
            || self.exp.is_some_and(|exp| exp <= now)
        {
            Err(ApiError::invalid_jwt("the proof is not recent"))
        } else {
            check_jti(&self.jti)
        }
    }
}
