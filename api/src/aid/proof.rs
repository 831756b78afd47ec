//! Proof that the caller holds a key now: its signature over a purpose, the time and this issuer.

use procura_domain::{DateTime, Seconds};
use procura_store::Unit;

use super::key::{Key, decode};
use crate::oauth::refusal;
use crate::web::{ApiError, Reply};

pub const FOR_TOKEN: &str = "aid-token-exchange";
pub const FOR_STATUS: &str = "aid-registration-status";

const WINDOW: Seconds = Seconds(300);
/// A proof has no nonce, so an honest client that asks twice in one second sends the same one.
const REPEAT: Seconds = Seconds(5);
const SIGNATURE_BYTES: usize = 64;
const SIGNATURE_CHARS: usize = 88;

pub struct Proof {
    timestamp: i64,
}

impl Proof {
    pub fn verify(encoded: &str, purpose: &str, key: &Key, issuer: &str, now: DateTime) -> Reply<Self> {
        let bytes = decode(encoded).unwrap_or_default();
        let (signature, digits, timestamp) = split(&bytes)
            .ok_or_else(|| invalid("proof is a signature and then a Unix time, in base64url"))?;
        if now.timestamp().abs_diff(timestamp) > WINDOW.0.into() {
            return Err(invalid("the proof's time is over 5 minutes from the server's"));
        }
        let is_signed =
            |slash: &&str| key.has_signed(&format!("{purpose}\n{digits}\n{issuer}{slash}"), &signature);
        if !["", "/"].iter().any(is_signed) {
            return Err(refusal(
                "invalid_proof",
                format!("the proof was not signed by this key for {issuer}"),
            ));
        }
        Ok(Self { timestamp })
    }

    /// Goes by key and time, so that another spelling of a proof is not another proof.
    pub async fn spend(&self, unit: &Unit, key: &Key) -> Reply<()> {
        let name = format!("aid proof {} {}", key.fingerprint(), self.timestamp);
        // A proof from the far end of the window is good for twice its length; the rest allows for replicas' clocks.
        let first_use = unit.store().first_seen(unit.tenant(), &name, Seconds(3 * WINDOW.0)).await?;
        if unit.now() <= REPEAT.after(first_use) {
            Ok(())
        } else {
            Err(invalid("this proof has been used before"))
        }
    }
}

/// The shell client's polls carry the signature as base64 text, and its token requests as bytes.
fn split(bytes: &[u8]) -> Option<(Vec<u8>, &str, i64)> {
    let is_text = bytes.len() > SIGNATURE_CHARS;
    let (signature, digits) =
        bytes.split_at_checked(if is_text { SIGNATURE_CHARS } else { SIGNATURE_BYTES })?;
    let signature = if is_text { decode(str::from_utf8(signature).ok()?)? } else { signature.to_vec() };
    let digits = str::from_utf8(digits).ok()?;
    Some((signature, digits, digits.parse().ok()?))
}

fn invalid(problem: &'static str) -> ApiError {
    refusal("invalid_proof", problem)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::aid::document::Document;

    #[test]
    fn the_shell_clients_own_request_verifies_only_at_its_time_and_issuer() {
        let captured: Value = serde_json::from_str(include_str!("../../../tests/fixtures/aid.json")).unwrap();
        let text = |pointer| captured.pointer(pointer).and_then(Value::as_str).unwrap();
        let then =
            DateTime::from_timestamp(captured.get("timestamp").and_then(Value::as_i64).unwrap(), 0).unwrap();
        let Document { key, address } = Document::verify(text("/form/agent_identity"), then).unwrap();
        assert_eq!((&*key.fingerprint(), &*address), (text("/fingerprint"), "vector-agent@default.local"));

        let verifies =
            |purpose, issuer, now| Proof::verify(text("/form/proof"), purpose, &key, issuer, now).is_ok();
        assert!(verifies(FOR_TOKEN, text("/issuer"), then));
        assert!(verifies(FOR_TOKEN, text("/issuer"), WINDOW.after(then)));
        assert!(!verifies(FOR_TOKEN, text("/issuer"), Seconds(301).after(then)));
        assert!(!verifies(FOR_TOKEN, "http://127.0.0.1:47002", then));
        assert!(!verifies(FOR_STATUS, text("/issuer"), then));
    }
}
