//! Host and agent JWTs. Each request mints its own, so no token is ever sent twice.

use http::Method;
use serde::Serialize;
use serde_json::json;
use url::{Position, Url};
use uuid::Uuid;

use crate::AgentId;
use crate::keys::{Key, PublicJwk, digest};

pub(crate) const LIFETIME_SECONDS: u64 = 60;

pub(crate) fn now() -> u64 {
    chrono::Utc::now().timestamp().unsigned_abs()
}

#[derive(Clone, Copy, PartialEq)]
enum Binding {
    None,
    /// A DPoP proof beside a `Bearer` token, which a server without DPoP still accepts.
    Offered,
    /// The `DPoP` scheme of RFC 9449.
    Required,
}

#[derive(Clone, Default, Serialize)]
struct Identity {
    iss: String,
    aud: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<AgentId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    capabilities: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    host_public_key: Option<PublicJwk>,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_public_key: Option<PublicJwk>,
}

#[derive(Serialize)]
struct Claims<'a> {
    #[serde(flatten)]
    identity: &'a Identity,
    iat: u64,
    exp: u64,
    jti: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Confirmation>,
}

#[derive(Serialize)]
struct Confirmation {
    jkt: String,
}

/// The values of the `Authorization` and `DPoP` headers.
pub(crate) struct Credentials {
    pub authorization: String,
    pub proof: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Signer {
    key: Key,
    typ: &'static str,
    identity: Identity,
    binding: Binding,
}

impl Signer {
    pub fn host(key: &Key, issuer: &str) -> Self {
        let identity = Identity {
            iss: key.thumbprint(),
            aud: issuer.into(),
            host_public_key: Some(key.public_jwk()),
            ..Identity::default()
        };
        Self { key: key.clone(), typ: "host+jwt", identity, binding: Binding::None }
    }

    pub fn agent(key: &Key, agent_id: &AgentId, iss: &str, issuer: &str) -> Self {
        let identity = Identity {
            iss: iss.into(),
            aud: issuer.into(),
            sub: Some(agent_id.clone()),
            ..Identity::default()
        };
        Self { key: key.clone(), typ: "agent+jwt", identity, binding: Binding::None }
    }

    pub fn registering(mut self, agent_key: &Key) -> Self {
        self.identity.agent_public_key = Some(agent_key.public_jwk());
        self.binding = Binding::Offered;
        self
    }

    pub fn issued_by(mut self, iss: &str) -> Self {
        self.identity.iss = iss.into();
        self
    }

    pub fn audience(mut self, aud: &str) -> Self {
        self.identity.aud = aud.into();
        self
    }

    pub fn restricted_to(mut self, capabilities: Option<Vec<String>>) -> Self {
        self.identity.capabilities = capabilities;
        self
    }

    pub fn dpop(mut self, enabled: bool) -> Self {
        self.binding = if enabled { Binding::Required } else { Binding::None };
        self
    }

    /// Who is asking and for what: the key of caches and of rate-limit pauses.
    pub fn scope(&self) -> String {
        let Identity { iss, sub, capabilities, .. } = &self.identity;
        format!("{iss} {sub:?} {capabilities:?}")
    }

    pub fn token(&self) -> String {
        let iat = now();
        let cnf = (self.binding != Binding::None).then(|| Confirmation { jkt: self.key.thumbprint() });
        let claims =
            Claims { identity: &self.identity, iat, exp: iat + LIFETIME_SECONDS, jti: Uuid::new_v4(), cnf };
        self.key
            .sign(&json!({ "alg": "EdDSA", "typ": self.typ, "kid": self.key.thumbprint() }), &json!(claims))
    }

    pub fn credentials(&self, method: &Method, url: &Url) -> Credentials {
        let token = self.token();
        let proof = (self.binding != Binding::None).then(|| {
            let header = json!({ "alg": "EdDSA", "typ": "dpop+jwt", "jwk": self.key.public_jwk() });
            let claims = json!({
                "htm": method.as_str(),
                "htu": url[..Position::AfterPath],
                "ath": digest(&token),
                "iat": now(),
                "jti": Uuid::new_v4(),
            });
            self.key.sign(&header, &claims)
        });
        let scheme = if self.binding == Binding::Required { "DPoP" } else { "Bearer" };
        Credentials { authorization: format!("{scheme} {token}"), proof }
    }
}
