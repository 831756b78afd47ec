//! The parameters of an OAuth request, and what came with them.

use std::ops::Deref;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use procura_domain::{Scopes, Tenant};
use procura_store::Unit;
use serde_json::{Map, Value};
use url::form_urlencoded;

use super::error::{invalid_client, refusal};
use crate::App;
use crate::identity::{DpopProof, Nonce, verify_proof};
use crate::web::{ApiError, Context, Reply, only_header, parse_body, read_body};

const MAX_PARAMETERS: usize = 50;
const MAX_BYTES: usize = 128 << 10;

/// An empty one counts as absent, and only `resource` may come twice (RFC 6749, section 3.1).
pub struct Params(Vec<(String, String)>);

impl Params {
    pub fn from_form(bytes: &[u8]) -> Reply<Self> {
        Self::of(form_urlencoded::parse(bytes).into_owned())
    }

    /// Some clients send JSON where the RFCs say a form.
    fn from_json(bytes: &[u8]) -> Reply<Self> {
        let object: Map<String, Value> = parse_body(bytes)?;
        Self::of(object.into_iter().map(|(name, value)| match value {
            Value::String(text) => (name, text),
            Value::Null => (name, String::new()),
            other => (name, other.to_string()),
        }))
    }

    fn of(pairs: impl Iterator<Item = (String, String)>) -> Reply<Self> {
        let (mut params, mut bytes) = (Self(Vec::new()), 0);
        for (name, value) in pairs.filter(|(_, value)| !value.is_empty()) {
            bytes += name.len() + value.len();
            if params.0.len() == MAX_PARAMETERS || bytes > MAX_BYTES {
                return Err(ApiError::invalid("a request has at most 50 parameters, in at most 128 KiB"));
            } else if value.contains('\0') {
                return Err(ApiError::invalid("a parameter contains a NUL character"));
            } else if name != "resource" && params.get(&name).is_some() {
                return Err(ApiError::invalid(format!("{name:.40} is given twice")));
            }
            params.0.push((name, value));
        }
        Ok(params)
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.0.iter().filter(|(given, _)| given == name).map(|(_, value)| value.as_str()).collect()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    pub fn require(&self, name: &str) -> Reply<&str> {
        self.get(name).ok_or_else(|| ApiError::invalid(format!("{name} is required")))
    }

    pub fn at_most(&self, name: &str, bytes: usize) -> Reply<Option<String>> {
        match self.get(name) {
            Some(value) if value.len() > bytes => {
                Err(ApiError::invalid(format!("{name} is over {bytes} bytes")))
            }
            value => Ok(value.map(str::to_owned)),
        }
    }

    /// PKCE's, which must be S256.
    pub fn code_challenge(&self) -> Reply<String> {
        let challenge = self.get("code_challenge").filter(|challenge| challenge.len() == 43);
        let challenge = challenge.filter(|_| self.get("code_challenge_method") == Some("S256"));
        let missing = || ApiError::invalid("a code_challenge with the method S256 is required");
        challenge.map(str::to_owned).ok_or_else(missing)
    }

    pub fn require_verifier(&self, challenge: &str) -> Reply<()> {
        let verifier = self.get("code_verifier").filter(|verifier| (43..=128).contains(&verifier.len()));
        let wrong = || super::invalid_grant("code_verifier is missing, or does not match the code_challenge");
        verifier.filter(|verifier| procura_domain::digest(verifier) == challenge).map(drop).ok_or_else(wrong)
    }

    /// Empty if none are asked for.
    pub fn scopes(&self) -> Reply<Scopes> {
        Ok(self.get("scope").unwrap_or_default().parse()?)
    }
}

/// A POST to the token endpoint, or to one that takes clients in the same way.
pub struct TokenRequest {
    pub context: Context,
    pub params: Params,
    pub parts: Parts,
}

impl Deref for TokenRequest {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl FromRequest<App> for TokenRequest {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &App) -> Reply<Self> {
        let (mut parts, body) = request.into_parts();
        let context = Context::from_request_parts(&mut parts, app).await?;
        let bytes = read_body(Request::new(body)).await?;
        let kind = parts.headers.get(header::CONTENT_TYPE);
        let is_json = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"));
        let params = if is_json { Params::from_json(&bytes)? } else { Params::from_form(&bytes)? };
        Ok(Self { context, params, parts })
    }
}

impl TokenRequest {
    pub fn header(&self, name: &str) -> Reply<Option<&str>> {
        only_header(&self.parts.headers, name)
    }

    pub fn url(&self) -> String {
        [self.app.addresses().base(), self.parts.uri.path()].concat()
    }

    /// The thumbprint of the key that the request's DPoP proof was made with, if it has one.
    pub fn proven_key(&self, unit: &Unit) -> Reply<Option<String>> {
        let Some(proof) = self.header("dpop")? else { return Ok(None) };
        let proof = DpopProof { proof: proof.to_owned(), method: "POST".to_owned(), url: self.url() };
        let verified = verify_proof(unit, &proof, None, Nonce::Required);
        verified.map(Some).map_err(|error| {
            let code = error.code;
            error.recoded(StatusCode::BAD_REQUEST, code)
        })
    }

    /// The key to bind a new token to.
    pub fn token_key(&self, unit: &Unit, tenant: &Tenant) -> Reply<Option<String>> {
        let key = self.proven_key(unit)?;
        if key.is_none() && tenant.settings.require_proof_of_possession {
            return Err(refusal(
                "invalid_dpop_proof",
                "this tenant's tokens must be bound; send a DPoP proof",
            ));
        }
        Ok(key)
    }

    /// Like [`Context::run`]. The store knows only that some one-time value came again; this says which.
    pub async fn run<T, F: Future<Output = Reply<T>>>(&self, command: impl Fn(Unit) -> F) -> Reply<T> {
        self.context.run(command).await.map_err(|error| match error.is_replay() {
            true if self.parts.headers.contains_key("dpop") => refusal(
                "invalid_dpop_proof",
                "the DPoP proof, or an assertion sent with it, has been used before",
            ),
            true if self.params.get("client_assertion").is_some() => {
                invalid_client("the client assertion has been used before")
            }
            _ => error,
        })
    }
}
