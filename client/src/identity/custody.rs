//! Where the master key rests: in the keychain, or encrypted under a passphrase.

use argon2::{Algorithm, Argon2, Params, Version};
use procura_osaurus::{SecretKey, decrypt, encrypt, new_nonce};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::actions::Storage;
use super::keychain::Keychain;
use super::{refusal, typed};
use crate::Result;
use crate::cli::output::note;

/// Argon2id's cost, the second choice of RFC 9106. Stored files depend on it.
const MEMORY_KIB: u32 = 64 << 10;
const PASSES: u32 = 3;
const LANES: u32 = 4;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Custody {
    /// Each key has an account of its own, so storing one never overwrites another.
    Keychain {
        program: Keychain,
        account: String,
    },
    Argon2id {
        salt: String,
        ciphertext: String,
    },
}

impl Custody {
    pub fn take(master: &SecretKey, storage: Option<Storage>) -> Result<Self> {
        match storage {
            Some(Storage::Keychain) => Self::in_keychain(master),
            Some(Storage::File) => Self::in_file(master),
            None => Self::in_keychain(master).or_else(|why| {
                note(&format!("Keeping the key in an encrypted file: {why}."));
                Self::in_file(master)
            }),
        }
    }

    pub fn open(&self) -> Result<SecretKey> {
        let bytes = match self {
            Self::Keychain { program, account } => {
                let digits = program.fetch(account)?;
                Zeroizing::new(
                    hex::decode(digits.trim_ascii())
                        .map_err(|_| refusal("the keychain's entry is damaged"))?,
                )
            }
            Self::Argon2id { salt, ciphertext } => {
                decrypt(&*stretch(&typed::passphrase()?, salt)?, ciphertext)
                    .map_err(|_| refusal("the passphrase is wrong"))?
            }
        };
        Ok(SecretKey::from_bytes(&bytes)?)
    }

    /// For a key that no record names any longer.
    pub fn release(&self) {
        if let Self::Keychain { program, account } = self
            && let Err(error) = program.delete(account)
        {
            note(&format!("warning: the keychain's entry {account} was not deleted: {error}"));
        }
    }

    pub fn place(&self) -> &'static str {
        match self {
            Self::Keychain { .. } => "keychain",
            Self::Argon2id { .. } => "file",
        }
    }

    fn in_keychain(master: &SecretKey) -> Result<Self> {
        let (program, account) =
            (Keychain::find().ok_or_else(|| refusal("this machine has no keychain"))?, new_nonce());
        program.store(&account, &Zeroizing::new(hex::encode(master.reveal().as_slice())))?;
        let custody = Self::Keychain { program, account };
        // `security` reports success for a command on its input that failed.
        let is_kept = custody.open()?.address() == master.address();
        if is_kept { Ok(custody) } else { Err(refusal("the keychain did not keep the key")) }
    }

    fn in_file(master: &SecretKey) -> Result<Self> {
        let salt = new_nonce();
        let ciphertext = encrypt(&*stretch(&typed::new_passphrase()?, &salt)?, &*master.reveal())?;
        Ok(Self::Argon2id { salt, ciphertext })
    }
}

fn stretch(passphrase: &str, salt: &str) -> Result<Zeroizing<[u8; 32]>> {
    let mut key = Zeroizing::new([0; 32]);
    let stretched = Params::new(MEMORY_KIB, PASSES, LANES, None).and_then(|params| {
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params).hash_password_into(
            passphrase.as_bytes(),
            salt.as_bytes(),
            &mut *key,
        )
    });
    stretched
        .map(|()| key)
        .map_err(|error| refusal(format!("no key can be made from the passphrase: {error}")))
}
