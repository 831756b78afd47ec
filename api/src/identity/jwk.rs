use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ed25519_dalek::VerifyingKey;
use procura_domain::{HostKey, KeySource, PublicKey, Refusal};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

/// A public key as clients send it.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Jwk {
    kty: String,
    crv: Option<String>,
    x: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    kid: Option<String>,
    #[serde(skip_serializing)]
    #[schema(ignore)]
    d: Option<IgnoredAny>,
}

impl Jwk {
    pub fn public_key(&self) -> Result<PublicKey, Refusal> {
        if self.kty != "OKP" || self.crv.as_deref() != Some("Ed25519") {
            return Err(Refusal::UnsupportedKey);
        }
        Refusal::unless(
            self.d.is_none(),
            "this JWK holds a private key; discard that key, and send only public ones",
        )?;
        let bytes = self.x.as_ref().and_then(|x| BASE64_URL_SAFE_NO_PAD.decode(x).ok());
        let key = bytes.and_then(|bytes| VerifyingKey::try_from(bytes.as_slice()).ok());
        // Anyone can forge signatures for a key of small order.
        let key = key
            .filter(|key| !key.is_weak())
            .ok_or_else(|| Refusal::invalid("x is not an Ed25519 public key"))?;
        Ok(PublicKey::ed25519(key.as_bytes()))
    }

    pub fn host_key(&self) -> Result<HostKey, Refusal> {
        let key = self.public_key()?;
        Ok(HostKey { thumbprint: key.thumbprint(), source: KeySource::Inline(key) })
    }
}
