//! Our own access tokens as JWTs (RFC 9068).

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header;
use procura_commands::signer;
use procura_domain::{AccessToken, CredentialId, DateTime, SigningAlgorithm, digest};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::jwt::{Audiences, Confirmation, Unverified};
use crate::App;
use crate::web::{ApiError, Reply};

pub(super) const TYPE: &str = "at+jwt";
const MOST_REMEMBERED: u64 = 5000;

/// Who issued a token, for whom and for how long, and the key that it is bound to.
#[derive(Serialize)]
pub struct StandardClaims<'a> {
    iss: String,
    aud: Audiences,
    iat: i64,
    exp: i64,
    jti: &'a CredentialId,
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Confirmation>,
}

impl<'a> StandardClaims<'a> {
    pub fn of(issuer: String, token: &'a AccessToken) -> Self {
        Self {
            iss: issuer,
            aud: Audiences::of(&token.audience),
            iat: token.at.timestamp(),
            exp: token.expires_at.timestamp(),
            jti: &token.id,
            cnf: Confirmation::of_key(token.jkt.as_ref()),
        }
    }
}

#[derive(Serialize)]
struct Claims<'a, C> {
    #[serde(flatten)]
    standard: StandardClaims<'a>,
    #[serde(flatten)]
    about: &'a C,
    scope: &'a str,
    #[serde(flatten)]
    own: Own,
}

/// The one claim that we go by: the token as it was recorded, sealed. The others are for everyone else, so each
/// protocol may word them as it likes.
#[derive(Serialize, Deserialize)]
struct Own {
    procura: String,
}

/// Tokens whose signatures have been checked, with the generation of their key. Nothing else about them is kept.
pub struct SeenTokens(moka::sync::Cache<String, (u32, Arc<AccessToken>)>);

impl Default for SeenTokens {
    fn default() -> Self {
        Self(moka::sync::Cache::new(MOST_REMEMBERED))
    }
}

pub async fn sign_access_token(
    unit: &Unit,
    app: &App,
    algorithm: SigningAlgorithm,
    token: &AccessToken,
    scope: &str,
    about: &(impl Serialize + Sync),
) -> Reply<String> {
    let claims = Claims {
        standard: StandardClaims::of(app.addresses().issuer(unit.tenant()), token),
        about,
        scope,
        own: Own { procura: app.seal(&purpose(unit), token, DateTime::MAX_UTC)? },
    };
    let signed = app.signer.signing_key(unit, algorithm).await?.sign(TYPE, &claims)?;
    if signed.len() > super::jwt::MAX_BYTES {
        let message = "these are more scopes than a token of 16 KiB can hold";
        return Err(ApiError::new(StatusCode::BAD_REQUEST, "invalid_scope", message));
    }
    Ok(signed)
}

/// None unless this tenant issued it under a key that is still believed. It may have expired or been revoked.
pub async fn read_access_token(unit: &Unit, app: &App, text: &str) -> Reply<Option<Arc<AccessToken>>> {
    let name = format!("{} {}", unit.tenant(), digest(text));
    if let Some((generation, token)) = app.seen_tokens.0.get(&name) {
        let is_believed =
            signer::ring(unit).await?.believed(unit.now()).any(|known| known.number == generation);
        return Ok(is_believed.then_some(token));
    }
    let Ok(jwt) = Unverified::<Own>::parse(text, TYPE) else { return Ok(None) };
    let Ok(algorithm) = jwt.header.alg.parse() else { return Ok(None) };
    let keys = app.signer.believed_keys(unit, algorithm).await?;
    let Some((generation, own)) = jwt.verify_own(&keys) else { return Ok(None) };
    let token = app.unseal::<Arc<AccessToken>>(&purpose(unit), &own.procura);
    Ok(token.inspect(|token| app.seen_tokens.0.insert(name, (generation, token.clone()))))
}

/// A final slash makes no difference.
pub fn is_same_resource(one: &str, other: &str) -> bool {
    one.trim_end_matches('/') == other.trim_end_matches('/')
}

/// RFC 6750, section 3.1.
pub fn insufficient_scope(scope: &str) -> ApiError {
    ApiError::forbidden("insufficient_scope", format!("this needs a token with the scope {scope}"))
        .header(header::WWW_AUTHENTICATE, format!(r#"Bearer error="insufficient_scope", scope="{scope}""#))
}

fn purpose(unit: &Unit) -> String {
    format!("access token {}", unit.tenant())
}
