//! Client metadata (RFC 7591) on its way in and out.

use std::collections::BTreeSet;

use procura_commands::people::Token;
use procura_domain::{
    Client, ClientAuthMethod, GrantType, Host, Personal, Scopes, SigningAlgorithm, SubjectType, Tenant,
    digest, is_loopback, web_url,
};
use procura_outbound::KeySet;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;
use utoipa::ToSchema;

use crate::oauth::refusal;
use crate::web::{ApiError, Reply};

const MAX_REDIRECT_URIS: usize = 20;
const MAX_JWKS_BYTES: usize = 16 << 10;
/// Schemes that a browser acts on itself, instead of handing them to an app.
const BROWSER_SCHEMES: [&str; 11] =
    ["about", "blob", "chrome", "data", "file", "filesystem", "ftp", "javascript", "vbscript", "ws", "wss"];

/// Fields that are not listed here are ignored.
#[derive(Default, Deserialize, ToSchema)]
pub struct Description {
    #[schema(ignore)]
    client_id: Option<String>,
    pub client_name: Option<String>,
    redirect_uris: Option<Vec<String>>,
    /// Those that are not supported are left out.
    grant_types: Option<Vec<String>>,
    token_endpoint_auth_method: Option<String>,
    scope: Option<String>,
    #[schema(value_type = Option<Object>)]
    jwks: Option<Value>,
    jwks_uri: Option<String>,
    id_token_signed_response_alg: Option<SigningAlgorithm>,
    dpop_bound_access_tokens: Option<bool>,
    require_pushed_authorization_requests: Option<bool>,
    subject_type: Option<SubjectType>,
    /// `public` gives it agent sessions' real ids in place of pairwise ones.
    agent_subject_type: Option<SubjectType>,
    backchannel_token_delivery_mode: Option<String>,
}

/// What is not set is left out, because clients fail on a null.
#[derive(Serialize, ToSchema)]
pub struct Registered {
    pub client_id: String,
    client_id_issued_at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_name: Option<String>,
    /// Shown once.
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret_expires_at: Option<u8>,
    redirect_uris: Vec<String>,
    grant_types: BTreeSet<GrantType>,
    response_types: Vec<&'static str>,
    token_endpoint_auth_method: ClientAuthMethod,
    #[serde(skip_serializing_if = "String::is_empty")]
    #[schema(required = false)]
    scope: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    jwks: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jwks_uri: Option<String>,
    id_token_signed_response_alg: SigningAlgorithm,
    dpop_bound_access_tokens: bool,
    require_pushed_authorization_requests: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject_type: Option<SubjectType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_subject_type: Option<SubjectType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    backchannel_token_delivery_mode: Option<&'static str>,
}

impl Description {
    pub fn name(&self) -> Option<String> {
        let name = self.client_name.as_deref().map(str::trim).filter(|name| !name.is_empty());
        name.map(|name| name.chars().take(Personal::MAX_NAME_CHARS).collect())
    }

    /// The scopes as named, known or not.
    pub fn scopes(&self) -> Reply<Scopes> {
        Ok(self.scope.as_deref().unwrap_or_default().parse()?)
    }

    /// With its secret, if it is to have one.
    pub fn new_client(&self, tenant: &Tenant) -> Reply<(Client, Option<Token>)> {
        let client = self.client(tenant, ClientAuthMethod::SecretBasic)?;
        let secret = client.has_secret().then(|| Token::labelled("cls", &tenant.id));
        Ok((
            Client { secret_digest: secret.as_ref().map(|secret| digest(secret.reveal())), ..client },
            secret,
        ))
    }

    pub(super) fn of_document(&self, tenant: &Tenant, url: &str) -> Reply<Client> {
        let client = self.client(tenant, ClientAuthMethod::None)?;
        require(self.client_id.as_deref() == Some(url), "its client_id is not its own URL")?;
        require(!client.has_secret(), "a published client cannot have a secret")?;
        Ok(Client { document_url: Some(url.to_owned()), ..client })
    }

    pub(super) fn client(&self, tenant: &Tenant, unstated: ClientAuthMethod) -> Reply<Client> {
        let method = self.token_endpoint_auth_method.as_deref().map_or(Ok(unstated), str::parse);
        let auth_method =
            method.map_err(|problem| invalid(format!("token_endpoint_auth_method: {problem}")))?;
        let mut grant_types: BTreeSet<GrantType> = match &self.grant_types {
            Some(named) => named.iter().filter_map(|name| name.parse().ok()).collect(),
            None => [GrantType::AuthorizationCode].into(),
        };
        grant_types
            .retain(|grant| *grant != GrantType::ClientCredentials || auth_method != ClientAuthMethod::None);
        let can_start = grant_types.iter().any(|grant| *grant != GrantType::RefreshToken);
        require(can_start, "grant_types names no grant that this client could start with")?;
        let polls = self.backchannel_token_delivery_mode.as_deref().is_none_or(|mode| mode == "poll");
        require(polls, "backchannel_token_delivery_mode must be poll")?;
        let (jwks, jwks_uri) = self.keys(auth_method)?;
        let named = self.scope.iter().flat_map(|scope| scope.split_ascii_whitespace());
        Ok(Client {
            redirect_uris: self.redirect_uris(grant_types.contains(&GrantType::AuthorizationCode))?,
            grant_types,
            auth_method,
            jwks,
            jwks_uri,
            scopes: named
                .filter_map(|name| name.parse().ok())
                .filter(|name| tenant.describe_scope(name).is_some())
                .collect(),
            id_token_algorithm: self.id_token_signed_response_alg,
            requires_dpop: self.dpop_bound_access_tokens == Some(true),
            requires_par: self.require_pushed_authorization_requests == Some(true),
            subject_type: self.subject_type,
            agent_subject_type: self.agent_subject_type,
            ..Client::default()
        })
    }

    fn keys(&self, method: ClientAuthMethod) -> Reply<(Option<String>, Option<String>)> {
        if method != ClientAuthMethod::PrivateKeyJwt {
            return Ok((None, None));
        }
        require(
            self.jwks.is_some() != self.jwks_uri.is_some(),
            "private_key_jwt needs one of jwks and jwks_uri",
        )?;
        let jwks = self.jwks.as_ref().map(Value::to_string);
        if let Some(text) = &jwks {
            require(text.len() <= MAX_JWKS_BYTES, "jwks is over 16 KiB")?;
            let set = KeySet::parse(text.as_bytes()).map_err(|problem| invalid(problem.to_string()))?;
            require(set.named(None).next().is_some(), "jwks holds no signing key")?;
        }
        self.jwks_uri
            .as_deref()
            .map(web_url)
            .transpose()
            .map_err(|problem| invalid(format!("jwks_uri: {problem}")))?;
        Ok((jwks, self.jwks_uri.clone()))
    }

    /// PKCE is always required, so an app's own scheme is safe whatever `application_type` says.
    fn redirect_uris(&self, are_needed: bool) -> Reply<Vec<String>> {
        let uris = self.redirect_uris.clone().unwrap_or_default();
        let is_safe = |url: Url| match url.scheme() {
            _ if url.fragment().is_some() || !url.username().is_empty() || url.password().is_some() => false,
            "http" => is_loopback(&url),
            scheme => !BROWSER_SCHEMES.contains(&scheme),
        };
        let problem = if uris.len() > MAX_REDIRECT_URIS || (are_needed && uris.is_empty()) {
            "redirect_uris must hold 1 to 20 URIs"
        } else if !uris.iter().all(|uri| uri.len() <= 1000 && Url::parse(uri).is_ok_and(is_safe)) {
            "a redirect URI is https, http on loopback, or an app's own scheme, in 1000 bytes, with no user or fragment"
        } else {
            return Ok(uris);
        };
        Err(refusal("invalid_redirect_uri", problem))
    }
}

impl Registered {
    pub fn of(host: &Host, name: Option<String>, secret: Option<&Token>) -> Self {
        let client = host.client().cloned().unwrap_or_default();
        Self {
            client_id: host.client_id().to_owned(),
            client_id_issued_at: host.created_at.timestamp(),
            client_name: name,
            client_secret: secret.map(|secret| secret.reveal().to_owned()),
            client_secret_expires_at: client.has_secret().then_some(0),
            response_types: client
                .grant_types
                .get(&GrantType::AuthorizationCode)
                .map(|_| "code")
                .into_iter()
                .collect(),
            id_token_signed_response_alg: client.id_token_algorithm(),
            subject_type: client.subject_type,
            agent_subject_type: client.agent_subject_type,
            backchannel_token_delivery_mode: client.grant_types.contains(&GrantType::Ciba).then_some("poll"),
            redirect_uris: client.redirect_uris,
            grant_types: client.grant_types,
            token_endpoint_auth_method: client.auth_method,
            scope: client.scopes.to_string(),
            jwks: client.jwks.and_then(|text| serde_json::from_str(&text).ok()),
            jwks_uri: client.jwks_uri,
            dpop_bound_access_tokens: client.requires_dpop,
            require_pushed_authorization_requests: client.requires_par,
        }
    }
}

pub(super) fn invalid(problem: String) -> ApiError {
    refusal("invalid_client_metadata", problem)
}

fn require(holds: bool, problem: &str) -> Reply<()> {
    if holds { Ok(()) } else { Err(invalid(problem.to_owned())) }
}
