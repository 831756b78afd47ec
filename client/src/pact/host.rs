//! The installation: one key on disk for each server, client and account.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::provider::{exchanging, sign};
use super::wire::{RegisteredHost, RegisteredSession};
use super::{Display, Provider, Session, Token};
use crate::keys::Key;
use crate::store::Record;
use crate::{CapabilityRequest, Result};

/// A person's sign-in to the client, by any OAuth flow.
#[derive(Clone)]
pub struct Login {
    /// A bearer token.
    pub access_token: String,
    /// The `sub` of their ID token.
    pub subject: String,
}

/// A vendor's JWT whose `cnf.jwk` is [`Provider::host_key`].
pub struct Attestation(pub String);

#[derive(Serialize, Deserialize)]
pub(crate) struct HostKeyRecord {
    namespace: String,
    key: Key,
}

impl Record for HostKeyRecord {
    const FOLDER: &'static str = "pact-hosts";

    fn id(&self) -> &str {
        &self.namespace
    }
}

#[derive(Clone)]
pub struct Host {
    pub id: String,
    pub is_attested: bool,
    /// Put a newer one here when it expires. Sessions that have started go on without it.
    pub login: Login,
    pub(super) provider: Provider,
    key: Key,
}

impl Provider {
    /// The public JWK of this installation for one account, which a vendor attests. It is made on first use.
    pub fn host_key(&self, subject: &str) -> Result<Value> {
        Ok(json!(self.stored_key(subject)?.public_jwk()))
    }

    /// The same key gives the same host each time.
    pub async fn register_host(
        &self,
        login: Login,
        name: &str,
        attestation: Option<&Attestation>,
    ) -> Result<Host> {
        let (key, configuration) = (self.stored_key(&login.subject)?, &self.0.configuration);
        let token = self.bootstrap(&login, "agent:host.register").await?;
        let body = json!({ "publicKey": json!(key.public_jwk()).to_string(), "name": name });
        let registering = self.0.post(
            &token.key,
            &configuration.host_registration_endpoint,
            Some(&token.access_token),
            |request| {
                let Some(Attestation(attestation)) = attestation else { return request.json(&body) };
                let proof = json!({ "iss": self.0.client.id, "aud": configuration.issuer });
                let proof = sign(&key, "oauth-client-attestation-pop+jwt", proof);
                request
                    .json(&body)
                    .header("oauth-client-attestation", attestation)
                    .header("oauth-client-attestation-pop", proof)
            },
        );
        let RegisteredHost { id, attestation_tier } = registering.await?;
        Ok(Host { id, is_attested: attestation_tier == "attested", login, provider: self.clone(), key })
    }

    fn stored_key(&self, subject: &str) -> Result<Key> {
        let namespace = format!("{}:{}:{subject}", self.0.configuration.issuer, self.0.client.id);
        Ok(self.0.store.insert(HostKeyRecord { namespace, key: Key::generate() })?.key)
    }

    async fn bootstrap(&self, login: &Login, scope: &str) -> Result<Token> {
        let mut fields = exchanging(&login.access_token);
        fields.extend([("scope", scope.to_owned()), ("audience", self.0.configuration.issuer.clone())]);
        let key = Key::generate();
        let token: Token =
            self.0.post_form(&key, &self.0.metadata.token_endpoint, &fields, |request| request).await?;
        Ok(Token { key, ..token })
    }
}

impl Host {
    /// Name only what the session needs beyond the host's policies, each with the constraints that it will keep to.
    pub async fn start_session(
        &self,
        display: &Display,
        capabilities: &[CapabilityRequest],
    ) -> Result<Session> {
        let (shared, key) = (&self.provider.0, Key::generate());
        let token = self.provider.bootstrap(&self.login, "agent:session.register").await?;
        let registering = shared.post(&token.key, &shared.configuration.registration_endpoint, Some(&token.access_token), |request| {
            request.json(&json!({
                "hostJwt": sign(&self.key, "host-attestation+jwt", json!({ "iss": self.id, "sub": "agent-registration" })),
                "agentPublicKey": json!(key.public_jwk()).to_string(),
                "requestedCapabilities": capabilities,
                "display": display,
            }))
        });
        let RegisteredSession { id, grants } = registering.await?;
        Ok(Session { id, grants, host: self.clone(), key })
    }

    /// Its grants and its tokens end with it.
    pub async fn revoke_session(&self, session_id: &str) -> Result<()> {
        let (shared, body) = (&self.provider.0, json!({ "sessionId": session_id }));
        let token = self.provider.bootstrap(&self.login, "agent:session.revoke").await?;
        let endpoint = &shared.configuration.revocation_endpoint;
        shared
            .post::<IgnoredAny>(&token.key, endpoint, Some(&token.access_token), |request| {
                request.json(&body)
            })
            .await
            .map(drop)
    }
}
