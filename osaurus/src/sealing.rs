//! Encrypts a secret under a key, or to a recipient that holds its key only in memory.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey, X25519};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::{Invalid, decode, encode};

const UNSEALABLE: Invalid = Invalid("it could not be encrypted");
const UNREADABLE: Invalid = Invalid("it does not open with this key");

/// An X25519 key that is never written anywhere.
pub struct Recipient {
    key: PrivateKey,
    public: String,
}

impl Recipient {
    pub fn generate() -> Result<Self, Invalid> {
        let key = PrivateKey::generate(&X25519).map_err(|_| UNSEALABLE)?;
        Ok(Self { public: encode(key.compute_public_key().map_err(|_| UNSEALABLE)?), key })
    }

    pub fn public(&self) -> &str {
        &self.public
    }

    pub fn open(&self, sealed: &str) -> Result<Zeroizing<Vec<u8>>, Invalid> {
        let (sender, ciphertext) = sealed.split_once('.').ok_or(UNREADABLE)?;
        decrypt(&*self.agree(sender, [sender, &self.public])?, ciphertext)
    }

    fn agree(&self, peer: &str, both: [&str; 2]) -> Result<Zeroizing<[u8; 32]>, Invalid> {
        let peer = UnparsedPublicKey::new(&X25519, decode(peer)?);
        agreement::agree(&self.key, peer, Invalid("this is not an X25519 key"), |shared| {
            let hash = Sha256::new_with_prefix(shared).chain_update(both.join("."));
            Ok(Zeroizing::new(hash.finalize().into()))
        })
    }
}

/// `recipient` is a [`Recipient::public`].
pub fn seal(recipient: &str, secret: &[u8]) -> Result<String, Invalid> {
    let sender = Recipient::generate()?;
    let key = sender.agree(recipient, [&sender.public, recipient])?;
    Ok(format!("{}.{}", sender.public, encrypt(&key, secret)?))
}

/// AES-256-GCM: the nonce, the ciphertext and the tag, in base64url.
pub fn encrypt(key: &[u8; 32], secret: &[u8]) -> Result<String, Invalid> {
    let (nonce, mut buffer) = (rand::random::<[u8; NONCE_LEN]>(), Zeroizing::new(secret.to_vec()));
    let tag = cipher(key)?.seal_in_place_separate_tag(
        Nonce::assume_unique_for_key(nonce),
        Aad::empty(),
        &mut buffer,
    );
    Ok(encode([&nonce[..], &buffer, tag.map_err(|_| UNSEALABLE)?.as_ref()].concat()))
}

pub fn decrypt(key: &[u8; 32], text: &str) -> Result<Zeroizing<Vec<u8>>, Invalid> {
    let mut bytes = Zeroizing::new(decode(text)?);
    let (nonce, ciphertext) = bytes.split_first_chunk_mut().ok_or(UNREADABLE)?;
    let secret = cipher(key)?.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), ciphertext);
    secret.map(|secret| Zeroizing::new(secret.to_vec())).map_err(|_| UNREADABLE)
}

fn cipher(key: &[u8; 32]) -> Result<LessSafeKey, Invalid> {
    UnboundKey::new(&AES_256_GCM, key).map(LessSafeKey::new).map_err(|_| UNSEALABLE)
}
