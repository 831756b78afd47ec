//! secp256k1 keys, their derivation, and recoverable signatures.

use aws_lc_rs::hmac;
use k256::ecdsa::{RecoveryId, Signature, SigningKey, VerifyingKey};
use sha3::{Digest, Keccak256};
use zeroize::Zeroizing;

use crate::{Address, Invalid, require};

/// What a signature is for. One that was made for one purpose verifies for no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Access,
    Message,
    Pairing,
    /// Procura's own: what an owner tells a server.
    Order,
}

/// A master's or an agent's private key. It is wiped when dropped, and has no `Debug`.
pub struct SecretKey(Box<SigningKey>);

impl Purpose {
    pub fn digest(self, payload: &[u8]) -> [u8; 32] {
        let domain = match self {
            Self::Access => "Osaurus Signed Access",
            Self::Message => "Osaurus Signed Message",
            Self::Pairing => "Osaurus Signed Pairing",
            Self::Order => "Procura Signed Order",
        };
        let envelope = format!("\x19{domain}:\n{}", payload.len());
        Keccak256::new_with_prefix(envelope).chain_update(payload).finalize().into()
    }

    /// `signature` is r, s and v in hex.
    pub fn verify(self, payload: &[u8], signature: &str, signer: Address) -> Result<(), Invalid> {
        let mut bytes = [0; 65];
        hex::decode_to_slice(signature, &mut bytes).map_err(|_| Invalid("a signature is 130 hex digits"))?;
        let [scalars @ .., v] = bytes;
        let wrong = Invalid("the signature is not that address's");
        let signature = Signature::from_slice(&scalars).map_err(|_| wrong)?;
        // Anyone could otherwise turn one signature into a second.
        require(
            matches!(v, 27 | 28) && signature.normalize_s() == signature,
            "a signature has a low s, and v 27 or 28",
        )?;
        let recovery = RecoveryId::new(v == 28, false);
        let key = VerifyingKey::recover_from_prehash(&self.digest(payload), &signature, recovery)
            .map_err(|_| wrong)?;
        require(Address::of(&key) == signer, wrong.0)
    }
}

impl SecretKey {
    pub fn generate() -> Result<Self, Invalid> {
        let mut bytes = Zeroizing::new([0; 32]);
        aws_lc_rs::rand::fill(&mut *bytes).map_err(|_| Invalid("the system gave no random bytes"))?;
        Self::from_bytes(&*bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let key = SigningKey::from_slice(bytes).ok().filter(|_| bytes.len() == 32);
        key.map(|key| Self(Box::new(key))).ok_or(Invalid("this is not a secp256k1 private key"))
    }

    pub fn reveal(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes().into())
    }

    pub fn address(&self) -> Address {
        Address::of(self.0.verifying_key())
    }

    /// The key of this master's agent at `index`.
    pub fn agent(&self, index: u32) -> Result<Self, Invalid> {
        let key = hmac::Key::new(hmac::HMAC_SHA512, &*self.reveal());
        let tag = hmac::sign(&key, &[&b"osaurus-agent-v1"[..], &index.to_be_bytes()].concat());
        Self::from_bytes(tag.as_ref().get(..32).unwrap_or_default())
    }

    pub fn sign(&self, purpose: Purpose, payload: &[u8]) -> String {
        let (signature, recovery) = self.0.sign_prehash_recoverable(&purpose.digest(payload));
        format!("{}{:02x}", hex::encode(signature.to_bytes()), 27 + recovery.to_byte())
    }
}
