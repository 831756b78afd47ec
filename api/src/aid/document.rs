//! The identity document. It is signed by the key that it holds, so it shows nothing but that the two go together.

use std::collections::BTreeMap;

use procura_domain::DateTime;
use serde::Deserialize;
use serde_json::Value;

use super::VERSION;
use super::key::{Key, decode};
use crate::oauth::invalid_grant;
use crate::web::{Reply, parse_json};

const MAX_BYTES: usize = 16 << 10;
const CARD_PREFIX: &str = "amp-agent-card-v1\n";

#[derive(Deserialize)]
struct Unverified {
    #[serde(alias = "amp_agent_card")]
    aid_version: String,
    address: String,
    public_key: String,
    key_algorithm: Option<String>,
    fingerprint: Option<String>,
    expires_at: DateTime,
    signature: String,
}

pub struct Document {
    pub key: Key,
    pub address: String,
}

impl Document {
    pub fn verify(encoded: &str, now: DateTime) -> Reply<Self> {
        Self::read(encoded, now).map_err(|problem| invalid_grant(format!("agent_identity: {problem}")))
    }

    fn read(encoded: &str, now: DateTime) -> Result<Self, String> {
        if encoded.len() > MAX_BYTES {
            return Err("it is over 16 KiB".to_owned());
        }
        let text = decode(encoded).and_then(|bytes| String::from_utf8(bytes).ok());
        let text = text.ok_or("it is not JSON in base64url")?;
        let unverified: Unverified = parse_json(text.as_bytes())?;
        if unverified.aid_version != VERSION {
            return Err(format!("aid_version must be {VERSION}"));
        }
        let (algorithm, fingerprint) =
            (unverified.key_algorithm.as_deref(), unverified.fingerprint.as_deref());
        let key = Key::read(&unverified.public_key, algorithm, fingerprint)?;
        let signature = decode(&unverified.signature).unwrap_or_default();
        if !signed_forms(&text)?.iter().any(|form| key.has_signed(form, &signature)) {
            return Err("its signature is wrong".to_owned());
        }
        if unverified.expires_at <= now {
            return Err("it has expired".to_owned());
        }
        Ok(Self { key, address: unverified.address })
    }
}

/// The specification and two generations of its client each sign other bytes, and nothing says which.
fn signed_forms(text: &str) -> Result<Vec<String>, String> {
    let mut members: BTreeMap<String, Value> = parse_json(text.as_bytes())?;
    members.remove("signature");
    // For a document of strings under ASCII names, this is RFC 8785's form.
    let sorted = serde_json::to_string(&members).map_err(|error| error.to_string())?;
    // A member after the signature would be believed without having been signed.
    let is_whole = |form: &String| {
        parse_json::<BTreeMap<String, Value>>(form.as_bytes()).is_ok_and(|signed| signed == members)
    };
    let indented = text.rsplit_once(",\n  \"signature\"").map(|(before, _)| format!("{before}\n}}"));
    Ok(indented.filter(is_whole).into_iter().chain([format!("{CARD_PREFIX}{sorted}"), sorted]).collect())
}
