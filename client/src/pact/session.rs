//! One running agent: it asks for consent, waits for it, and narrows the tokens that it gets.

use std::time::Duration;

use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::time::Instant;
use uuid::Uuid;

use super::provider::{exchanging, sign};
use super::wire::Started;
use super::{Host, Narrowing, Request, SessionGrant, Token};
use crate::keys::Key;
use crate::{Error, Result};

const USUAL_INTERVAL: u32 = 5;

/// Its key is only ever in memory. Once it has expired, start another.
pub struct Session {
    pub id: String,
    pub grants: Vec<SessionGrant>,
    pub(super) host: Host,
    pub(super) key: Key,
}

/// A request that has been made.
pub struct Pending {
    /// Where the person decides it, if policy has not.
    pub approval_page: Option<String>,
    auth_req_id: String,
    key: Key,
    interval: Duration,
    expires_at: Instant,
}

impl Session {
    /// Fails if the server did not take the session's assertion, as when the session has ended.
    pub async fn ask(&self, request: &Request) -> Result<Pending> {
        let shared = &self.host.provider.0;
        let task_id = request.task_id.clone().unwrap_or_else(|| Uuid::new_v4().to_string());
        let mut fields = vec![
            ("scope", ["openid".to_owned(), request.scopes.join(" ")].join(" ")),
            ("login_hint", self.host.login.subject.clone()),
            ("binding_message", request.message.clone()),
        ];
        fields.extend(
            (!request.details.is_empty())
                .then(|| ("authorization_details", json!(request.details).to_string())),
        );
        fields.extend(request.resource.clone().map(|resource| ("resource", resource)));
        let key = Key::generate();
        let asking = shared.post_form(
            &key,
            &shared.metadata.backchannel_authentication_endpoint,
            &fields,
            |sending| sending.header("agent-assertion", self.assertion(&task_id, &request.message, &key)),
        );
        let Started { auth_req_id, expires_in, interval, agent_assertion_error } = asking.await?;
        if let Some(problem) = agent_assertion_error {
            return Err(Error::Input(format!("the server did not take this session's assertion: {problem}")));
        }
        let template = shared.configuration.approval_page_url_template.as_ref();
        Ok(Pending {
            approval_page: template.map(|template| template.replace("{auth_req_id}", &auth_req_id)),
            auth_req_id,
            key,
            interval: Duration::from_secs(interval.unwrap_or(USUAL_INTERVAL).max(1).into()),
            expires_at: Instant::now() + Duration::from_secs(expires_in.into()),
        })
    }

    /// The first poll is made at once, so an act that needs nobody costs no waiting.
    pub async fn wait(&self, pending: Pending) -> Result<Token> {
        let (shared, mut interval) = (&self.host.provider.0, pending.interval);
        let fields = [
            ("grant_type", "urn:openid:params:grant-type:ciba".to_owned()),
            ("auth_req_id", pending.auth_req_id),
        ];
        loop {
            let polled = shared
                .post_form(&pending.key, &shared.metadata.token_endpoint, &fields, |request| request)
                .await;
            let error = match polled {
                Ok(token) => return Ok(Token { key: pending.key, ..token }),
                Err(error) => error,
            };
            match error.code() {
                _ if pending.expires_at < Instant::now() => return Err(error),
                "authorization_pending" => {}
                "slow_down" => interval += Duration::from_secs(USUAL_INTERVAL.into()),
                _ if error.is_transient() => {}
                _ => return Err(error),
            }
            tokio::time::sleep(interval).await;
        }
    }

    /// With `to`, the new token is that session's to use.
    pub async fn exchange(&self, token: &Token, narrowing: &Narrowing, to: Option<&Self>) -> Result<Token> {
        let Narrowing { audience, scopes, details, expires_in, max_depth } = narrowing;
        let key = if to.is_some() { Key::generate() } else { token.key.clone() };
        let actor = to.map(|to| to.assertion(&Uuid::new_v4().to_string(), &token.access_token, &key));
        let given = [
            ("audience", audience.clone()),
            ("scope", scopes.as_ref().map(|scopes| scopes.join(" "))),
            ("authorization_details", details.as_ref().map(|details| json!(details).to_string())),
            ("expires_in", expires_in.map(|seconds| seconds.to_string())),
            ("max_depth", max_depth.map(|depth| depth.to_string())),
            ("actor_token_type", to.map(|_| "urn:ietf:params:oauth:token-type:jwt".to_owned())),
            ("actor_token", actor),
        ];
        let fields = given.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        Ok(Token { key, ..self.trade(token, fields).await? })
    }

    /// The approved purchases in `token`, as evidence for the client `merchant`.
    pub async fn purchase_artifact(&self, token: &Token, merchant: &str) -> Result<Token> {
        let kind = "urn:zentity:token-type:purchase-authorization".to_owned();
        self.trade(token, vec![("requested_token_type", kind), ("audience", merchant.to_owned())]).await
    }

    async fn trade(&self, token: &Token, more: Vec<(&'static str, String)>) -> Result<Token> {
        let (shared, fields) = (&self.host.provider.0, [exchanging(&token.access_token), more].concat());
        let traded: Token =
            shared.post_form(&token.key, &shared.metadata.token_endpoint, &fields, |request| request).await?;
        Ok(Token { key: token.key.clone(), ..traded })
    }

    fn assertion(&self, task_id: &str, message: &str, dpop_key: &Key) -> String {
        let hash: String = Sha256::digest(message).iter().map(|byte| format!("{byte:02x}")).collect();
        let claims = json!({
            "iss": self.id,
            "host_id": self.host.id,
            "task_id": task_id,
            "task_hash": hash,
            "cnf": { "jkt": dpop_key.thumbprint() },
        });
        sign(&self.key, "agent-assertion+jwt", claims)
    }
}
