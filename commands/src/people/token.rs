//! Bearer secrets, shown once: `procura_{kind}_{tenant}_{43 random characters}`.

use std::fmt;

use procura_domain::{CredentialId, CredentialKind, TenantId, digest, id_from_hash};
use procura_store::MasterKey;
use rand::distr::{Alphanumeric, SampleString};
use sha2::{Digest, Sha256};

const PREFIX: &str = "procura_";
/// 256 bits.
const RANDOM_CHARS: usize = 43;

#[derive(Clone, PartialEq, Eq)]
pub struct Token(String);

impl Token {
    pub(crate) fn generate(kind: CredentialKind, tenant: &TenantId) -> Self {
        let label = match kind {
            CredentialKind::Session => "ses",
            CredentialKind::ServiceToken => "svc",
            CredentialKind::AgentKey | CredentialKind::AccessToken => "agt",
            CredentialKind::RecoveryKey => "rec",
            CredentialKind::SetupLink | CredentialKind::BootstrapLink => "lnk",
        };
        Self::labelled(label, tenant)
    }

    pub(crate) fn enrolment(tenant: &TenantId) -> Self {
        Self::labelled("enr", tenant)
    }

    /// `label` is three letters that tell a secret scanner, or a person, what kind it is.
    pub fn labelled(label: &str, tenant: &TenantId) -> Self {
        Self::of(label, tenant, &Alphanumeric.sample_string(&mut rand::rng(), RANDOM_CHARS))
    }

    /// The same for the same `seed`, and unguessable without the master key.
    pub fn derived(label: &str, tenant: &TenantId, key: &MasterKey, seed: &str) -> Self {
        Self::of(
            label,
            tenant,
            &digest(key.derive_secret(&format!("token {label} {tenant}"), seed.as_bytes())),
        )
    }

    fn of(label: &str, tenant: &TenantId, secret: &str) -> Self {
        let tenant = if tenant.is_instance() { "" } else { tenant.as_str() };
        Self(format!("{PREFIX}{label}_{tenant}_{secret}"))
    }

    /// None for text that is not shaped like one of ours, such as a JWT.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        (text.starts_with(PREFIX) && text.len() <= 200).then(|| Self(text.to_owned()))
    }

    /// Where its credential is kept.
    pub fn tenant(&self) -> TenantId {
        self.0.split('_').nth(2).and_then(|slug| slug.parse().ok()).unwrap_or_else(TenantId::instance)
    }

    pub fn id(&self) -> CredentialId {
        id_from_hash(Sha256::digest(&self.0))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
