//! A host that many people share. It is linked to nobody; each of its agents has its own user.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use crate::{HostId, Scopes, is_loopback};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Party {
    Client(Client),
    /// An AAP operator, which has proved that it controls this domain.
    Operator {
        domain: String,
    },
    /// Stands in for the host of an agent that signed itself up.
    SignUp,
}

words! {
    GrantType {
        AuthorizationCode = "authorization_code",
        RefreshToken = "refresh_token",
        ClientCredentials = "client_credentials",
        DeviceCode = "urn:ietf:params:oauth:grant-type:device_code",
        Ciba = "urn:openid:params:grant-type:ciba",
        TokenExchange = "urn:ietf:params:oauth:grant-type:token-exchange",
    }
}

words! {
    #[derive(Default)]
    ClientAuthMethod {
        None = "none",
        #[default]
        SecretBasic = "client_secret_basic",
        SecretPost = "client_secret_post",
        PrivateKeyJwt = "private_key_jwt",
    }
}

words! {
    SigningAlgorithm {
        EdDsa = "EdDSA",
        Es256 = "ES256",
        Rs256 = "RS256",
    }
}

/// An OAuth client.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Client {
    /// Set for a client whose id is the URL of its metadata.
    pub document_url: Option<String>,
    pub redirect_uris: Vec<String>,
    pub grant_types: BTreeSet<GrantType>,
    pub auth_method: ClientAuthMethod,
    pub secret_digest: Option<String>,
    /// A JWK Set, as JSON text.
    pub jwks: Option<String>,
    pub jwks_uri: Option<String>,
    /// What it asks for when it names no scope. Of an admin's client, also the most that it may ask for.
    pub scopes: Scopes,
    /// Of the token with which it reads, changes or deletes its own registration.
    pub registration_digest: Option<String>,
    pub id_token_algorithm: Option<SigningAlgorithm>,
    pub requires_dpop: bool,
    pub requires_par: bool,
    /// It may introspect other clients' tokens. Only an admin can allow that.
    pub is_resource_server: bool,
    /// How people are named to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject_type: Option<crate::SubjectType>,
    /// How agent sessions are named to it; pairwise unless it says otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agent_subject_type: Option<crate::SubjectType>,
}

impl Client {
    pub fn is_public(&self) -> bool {
        self.auth_method == ClientAuthMethod::None
    }

    pub fn has_secret(&self) -> bool {
        matches!(self.auth_method, ClientAuthMethod::SecretBasic | ClientAuthMethod::SecretPost)
    }

    /// OpenID Connect asks for RS256 unless the client says otherwise.
    pub fn id_token_algorithm(&self) -> SigningAlgorithm {
        self.id_token_algorithm.unwrap_or(SigningAlgorithm::Rs256)
    }

    /// Exactly as registered, except that an app on loopback gets whichever port is free (RFC 8252, section 7.3).
    pub fn redirects_to(&self, uri: &str) -> bool {
        let portless = |text: &str| {
            let mut url = Url::parse(text).ok().filter(|url| url.scheme() == "http" && is_loopback(url))?;
            url.set_port(None).ok().map(|()| url)
        };
        let asked = portless(uri);
        self.redirect_uris.iter().any(|known| known == uri || (asked.is_some() && portless(known) == asked))
    }
}

/// An id that follows from a name, so that finding it needs no index.
pub fn derived_id<Id: From<[u8; 16]>>(kind: &str, name: &str) -> Id {
    id_from_hash(Sha256::digest([kind, name].join("\0")))
}

pub fn id_from_hash<Id: From<[u8; 16]>>(hash: impl Into<[u8; 32]>) -> Id {
    hash.into().first_chunk().copied().unwrap_or_default().into()
}

impl HostId {
    pub fn of_document(url: &str) -> Self {
        derived_id("client", url)
    }
}
