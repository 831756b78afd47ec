//! The key with which the server signs its own statements. Replicas share it through the vault.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use procura_domain::{PublicKey, TenantId};
use procura_store::{Error, Result, Store};
use serde::Serialize;

#[derive(Clone)]
pub struct Signer {
    private: EncodingKey,
    public: PublicKey,
    key_id: String,
}

impl Signer {
    /// Makes the key on first use.
    pub async fn load(store: &Store) -> Result<Self> {
        let unusable = || Error::Corrupt("the signing key is not an Ed25519 key".to_owned());
        let fresh = Ed25519KeyPair::generate().and_then(|pair| pair.to_pkcs8v1()).map_err(|_| unusable())?;
        let stored =
            store.secret_or_insert(&TenantId::instance(), "signing-key/ed25519", fresh.as_ref()).await?;
        let pair = Ed25519KeyPair::from_pkcs8(&stored).map_err(|_| unusable())?;
        let public = PublicKey::ed25519(pair.public_key().as_ref().try_into().map_err(|_| unusable())?);
        Ok(Self { private: EncodingKey::from_ed_der(&stored), key_id: public.thumbprint(), public })
    }

    /// Its `kid` is its thumbprint.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }

    /// A JWT whose `typ` keeps it from being taken for any other kind.
    pub fn sign(&self, typ: &str, claims: &impl Serialize) -> Result<String> {
        let mut header = Header::new(Algorithm::EdDSA);
        (header.typ, header.kid) = (Some(typ.to_owned()), Some(self.key_id.clone()));
        jsonwebtoken::encode(&header, claims, &self.private)
            .map_err(|error| Error::Corrupt(error.to_string()))
    }
}
