//! The one-time recovery code.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Address, Invalid, encode, require};

pub const RECOVERY_PATH: &str = "/osaurus/recovery";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecoveryClaim {
    pub master: Address,
    pub code: String,
}

pub fn new_recovery_code() -> String {
    let groups = rand::random::<[u16; 4]>().map(|group| format!("{group:04X}"));
    format!("OSAURUS-{}", groups.join("-"))
}

/// What the owner's machine keeps, and enrols, in place of the code. The code may be in any case.
pub fn recovery_digest(master: Address, code: &str) -> Result<String, Invalid> {
    let code = code.trim().to_ascii_uppercase();
    let groups = code.strip_prefix("OSAURUS-").unwrap_or_default().split('-');
    let is_group = |group: &str| group.len() == 4 && group.bytes().all(|digit| digit.is_ascii_hexdigit());
    require(groups.map(is_group).eq([true; 4]), "a recovery code looks like OSAURUS-XXXX-XXXX-XXXX-XXXX")?;
    Ok(encode(Sha256::digest(format!("{master} {code}"))))
}
