//! The short code that a person types to find a request.

use std::fmt;

use procura_domain::{AgentId, Approval, ApprovalId, digest};
use procura_store::{MasterKey, Result, Unit};

/// No vowels, so no words, and nothing that looks like a digit (RFC 8628, section 6.1).
const LETTERS: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
const LENGTH: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserCode(String);

impl UserCode {
    /// Derived rather than stored, so that a retried request can be shown the same code.
    pub fn of(key: &MasterKey, approval: &ApprovalId) -> Self {
        Self::from_hash(key.derive_secret("user code", approval.as_str().as_bytes()))
    }

    /// The code that finds an agent which waits to be claimed.
    pub fn of_agent(key: &MasterKey, agent: &AgentId) -> Self {
        Self::from_hash(key.derive_secret("short code", agent.as_str().as_bytes()))
    }

    fn from_hash(hash: [u8; 32]) -> Self {
        let letter = |bytes: &[u8; 4]| LETTERS.get(u32::from_le_bytes(*bytes) as usize % LETTERS.len());
        Self(hash.as_chunks().0.iter().filter_map(letter).copied().map(char::from).collect())
    }

    /// In any case, with or without dashes and spaces.
    pub fn typed(text: &str) -> Option<Self> {
        let code: String =
            text.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_uppercase()).collect();
        (code.len() == LENGTH && code.bytes().all(|letter| LETTERS.contains(&letter))).then_some(Self(code))
    }

    pub(super) fn digest(&self, key: &MasterKey) -> String {
        digest(key.derive_secret("user code digest", self.0.as_bytes()))
    }

    /// The undecided approval that has this code.
    pub async fn approval(&self, unit: &Unit) -> Result<Option<ApprovalId>> {
        unit.owner(&Approval::code_key(&self.digest(unit.store().master_key()))).await
    }
}

impl fmt::Display for UserCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, second) = self.0.split_at_checked(LENGTH / 2).unwrap_or_default();
        write!(f, "{first}-{second}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_read_in_any_case_and_spacing() {
        let code = UserCode::of(&MasterKey::generate(), &crate::new_id());
        let shown = code.to_string();
        for typed in [shown.clone(), shown.to_lowercase(), shown.replace('-', ""), shown.replace('-', " – ")]
        {
            assert_eq!(UserCode::typed(&typed), Some(code.clone()), "{typed}");
        }
        assert_eq!(UserCode::typed("BCDF-GHJ"), None);
        assert_eq!(UserCode::typed("BCDF-GHJÄ"), None);
    }
}
