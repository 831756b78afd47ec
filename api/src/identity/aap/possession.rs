//! AAP's profile of DPoP.

use procura_domain::{AccessToken, Tenant};
use procura_store::Unit;

use super::SKEW_SECONDS;
use super::errors::{DPOP_INVALID, DPOP_MISSING};
use crate::identity::{DpopProof, Nonce, Presentation, verify_proof_aged};
use crate::web::Reply;

pub fn is_required(tenant: &Tenant) -> bool {
    tenant.sections.aap.require_dpop || tenant.settings.require_proof_of_possession
}

/// The key that a new token is to be bound to.
pub fn proven_key(unit: &Unit, tenant: &Tenant, proof: Option<&DpopProof>) -> Reply<Option<String>> {
    match proof {
        Some(proof) => verify(unit, proof, None, Nonce::Ignored).map(Some),
        None if is_required(tenant) => Err(DPOP_MISSING.because("this service needs a DPoP proof")),
        None => Ok(None),
    }
}

pub fn require_possession(
    unit: &Unit,
    tenant: &Tenant,
    presented: &Presentation,
    token: &AccessToken,
    nonce: Nonce,
) -> Reply<()> {
    match (&token.jkt, &presented.dpop) {
        (None, _) if is_required(tenant) => Err(DPOP_MISSING.because("register again, with a DPoP proof")),
        (None, _) => Ok(()),
        (Some(_), None) => Err(DPOP_MISSING.because("the token is bound to a key; send a DPoP proof")),
        (Some(bound), Some(proof)) if verify(unit, proof, Some(&presented.token), nonce)? == *bound => Ok(()),
        (Some(_), Some(_)) => Err(DPOP_INVALID.because("the proof's key is not the one that was registered")),
    }
}

fn verify(unit: &Unit, proof: &DpopProof, token: Option<&str>, nonce: Nonce) -> Reply<String> {
    verify_proof_aged(unit, proof, token, nonce, -SKEW_SECONDS..SKEW_SECONDS)
        .map_err(|error| DPOP_INVALID.instead_of(error))
}
