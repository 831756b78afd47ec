//! How a client proves who it is: with a secret, with a JWT that it signed, or, if it is public, not at all.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;
use procura_domain::{Actor, AuthMethod, ClientAuthMethod, Tenant, digest};
use procura_outbound::KeySet;
use procura_store::Unit;
use serde::Deserialize;

use super::{KnownClient, find};
use crate::identity::{Audiences, Times, Unverified, check_jti};
use crate::oauth::error::invalid_client;
use crate::oauth::{TOKEN, TokenRequest};
use crate::web::{ApiError, Reply};

const JWT_BEARER: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const LONGEST_ASSERTION: procura_domain::Seconds = procura_domain::Seconds::HOUR;

#[derive(Deserialize)]
struct Assertion {
    iss: String,
    sub: String,
    aud: Audiences,
    jti: String,
    #[serde(flatten)]
    times: Times,
}

pub fn is_presented(request: &TokenRequest) -> bool {
    ["client_id", "client_assertion"].iter().any(|name| request.params.get(name).is_some())
        || !matches!(basic(request), Ok(None))
}

/// Either way of sending a secret is taken, whichever was registered: clients mix them up, and they prove the same.
pub async fn authenticate(unit: &Unit, request: &TokenRequest, tenant: &Tenant) -> Reply<KnownClient> {
    let (params, basic) = (&request.params, basic(request)?);
    let assertion =
        params.get("client_assertion").map(Unverified::<Assertion>::read).transpose().map_err(as_client)?;
    let (basic_id, basic_secret) = basic.as_ref().map(|(id, secret)| (id.as_str(), secret.as_str())).unzip();
    let secrets: Vec<_> = basic_secret
        .filter(|secret| !secret.is_empty())
        .into_iter()
        .chain(params.get("client_secret"))
        .collect();
    if secrets.len() + usize::from(assertion.is_some()) > 1 {
        return Err(ApiError::invalid("authenticate the client in one way only"));
    }
    let asserted_id = assertion.as_ref().map(|assertion| assertion.unverified_claims.sub.clone());
    let mut ids = [params.get("client_id"), basic_id, asserted_id.as_deref()].into_iter().flatten();
    let id =
        ids.next().ok_or_else(|| invalid_client("client_id, or the client's credentials, are required"))?;
    if ids.any(|other| other != id) {
        return Err(invalid_client("the request names two different clients"));
    }

    let known = find(unit, request, tenant, id).await?;
    let auth = match (known.client.auth_method, secrets.first(), assertion) {
        (ClientAuthMethod::None, None, None) => request.admit_anonymous().map(|()| AuthMethod::None)?,
        (ClientAuthMethod::PrivateKeyJwt, None, Some(assertion)) => verify(unit, request, &known, assertion)
            .await
            .map_err(as_client)
            .map(|()| AuthMethod::SignedJwt)?,
        (_, Some(secret), None) if known.client.secret_digest == Some(digest(secret)) => {
            AuthMethod::ClientSecret
        }
        (ClientAuthMethod::SecretBasic | ClientAuthMethod::SecretPost, Some(_), _) => {
            return Err(invalid_client("the client's secret is wrong"));
        }
        (registered, ..) => {
            return Err(invalid_client(format!("this client authenticates with {registered}")));
        }
    };
    if auth != AuthMethod::None {
        request.app.limiters.admit_host(&known.id, unit.now())?;
    }
    unit.act_as(Actor::host(&known.id, auth));
    Ok(known)
}

fn basic(request: &TokenRequest) -> Reply<Option<(String, String)>> {
    let authorization = request.header("authorization")?.and_then(|value| value.split_once(' '));
    let Some((_, encoded)) = authorization.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic")) else {
        return Ok(None);
    };
    let text = BASE64_STANDARD.decode(encoded.trim()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let pair = text.as_deref().and_then(|text| text.rsplit_once(':'));
    let (id, secret) = pair.ok_or_else(|| invalid_client("Basic credentials are id:secret in base64"))?;
    let decode = |part| percent_decode_str(part).decode_utf8_lossy().into_owned();
    Ok(Some((decode(id), decode(secret))))
}

async fn verify(
    unit: &Unit,
    request: &TokenRequest,
    known: &KnownClient,
    assertion: Unverified<'_, Assertion>,
) -> Reply<()> {
    if request.params.get("client_assertion_type") != Some(JWT_BEARER) {
        return Err(invalid_client(format!("client_assertion_type must be {JWT_BEARER}")));
    }
    let kid = assertion.header.kid.as_deref();
    let keys = match (&known.client.jwks, &known.client.jwks_uri) {
        (_, Some(url)) => request.app.jwks.verifying_keys(url, kid, unit.now()).await,
        // A handful of keys that the client itself gave us can all be tried.
        (inline, None) => KeySet::parse(inline.as_deref().unwrap_or_default().as_bytes())
            .map(|set| set.named(None).cloned().collect()),
    };
    let claims = assertion.verify_any(&keys.map_err(|error| invalid_client(error.to_string()))?)?;
    let issuer = request.issuer();
    if claims.iss != claims.sub
        || ![format!("{issuer}{TOKEN}"), request.url(), issuer].iter().any(|ours| claims.aud.only() == ours)
    {
        return Err(invalid_client("iss and sub must be the client's id, and aud this issuer alone"));
    }
    check_jti(&claims.jti)?;
    unit.burn(known.id.as_str(), &claims.jti, claims.times.check(unit.now(), LONGEST_ASSERTION)?);
    Ok(())
}

fn as_client(error: ApiError) -> ApiError {
    invalid_client(format!("client_assertion: {}", error.message))
}
