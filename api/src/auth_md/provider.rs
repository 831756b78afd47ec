//! Tokens that a trusted provider has signed: ID-JAGs, security events and logouts.

use axum::http::StatusCode;
use procura_domain::{Arguments, DateTime, Personal, Seconds, Tenant, TrustedProvider};
use procura_store::Unit;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Number;

use super::error::malformed;
use crate::identity::{Audiences, Unverified, check_jti};
use crate::oauth::{refusal, resources};
use crate::web::{ApiError, Context, Reply};

/// How far ahead of ours a provider's clock may be.
const SKEW: Seconds = Seconds(120);
const MAX_SUBJECT_BYTES: usize = 255;

#[derive(Deserialize)]
pub struct Claims<C> {
    pub iss: String,
    pub sub: String,
    aud: Audiences,
    jti: String,
    iat: Number,
    nbf: Option<Number>,
    exp: Option<Number>,
    #[serde(flatten)]
    pub own: C,
}

pub struct Signed<C> {
    pub claims: Claims<C>,
    pub provider: TrustedProvider,
    pub kind: String,
    pub issued_at: DateTime,
    pub expires_at: Option<DateTime>,
    accepted_until: DateTime,
}

/// `kinds` are the `typ`s that it may have. It is accepted for at most `longest` from its `iat`.
pub async fn verify<C: DeserializeOwned>(
    context: &Context,
    tenant: &Tenant,
    token: &str,
    kinds: &[&str],
    longest: Seconds,
) -> Reply<Signed<C>> {
    let (token, now) = (
        Unverified::<Claims<C>>::read(token.trim()).map_err(|error| malformed(error.message))?,
        context.now(),
    );
    let kind = token.header.typ.as_deref().map(|typ| typ.trim_start_matches("application/").to_owned());
    let kind = kind.filter(|kind| kinds.contains(&kind.as_str()));
    let kind = kind.ok_or_else(|| malformed(format!("the token's typ must be {}", kinds.join(" or "))))?;
    let provider = trusted(tenant, &token.unverified_claims.iss)?.clone();
    let (url, kid) = (jwks_uri(&provider), token.header.kid.clone());
    let keys = context.app.jwks.verifying_keys(&url, kid.as_deref(), now).await;
    let keys = keys.map_err(|error| unusable("invalid_signature", &error, error.is_outage()))?;
    let claims = token.verify_any(&keys).map_err(|error| refusal("invalid_signature", error.message))?;

    // A token for several audiences could be replayed from one to another, so `only` finds none in it.
    if resources::find(context, tenant, claims.aud.only()).is_none() {
        return Err(refusal("invalid_audience", format!("aud must be {}", context.issuer())));
    }
    check_jti(&claims.jti).map_err(|error| malformed(error.message))?;
    if !(1..=MAX_SUBJECT_BYTES).contains(&claims.sub.len()) {
        return Err(malformed("sub must have 1 to 255 bytes"));
    }
    let (issued_at, expires_at) = (moment(&claims.iat)?, claims.exp.as_ref().map(moment).transpose()?);
    let accepted_until = expires_at.into_iter().fold(longest.after(issued_at), Ord::min);
    if accepted_until <= now {
        return Err(refusal("expired", "the token has expired; mint a new one"));
    }
    require_past(issued_at, now)?;
    claims.nbf.iter().try_for_each(|start| require_past(moment(start)?, now))?;
    Ok(Signed { claims, provider, kind, issued_at, expires_at, accepted_until })
}

impl<C> Signed<C> {
    /// The unit then commits only if the token is new, and its provider still trusted.
    pub fn spend(&self, unit: &Unit, tenant: &Tenant) -> Reply<()> {
        let Claims { iss, jti, .. } = &self.claims;
        trusted(tenant, iss)?;
        unit.burn(&format!("{} {iss}", self.kind), jti, SKEW.after(self.accepted_until));
        Ok(())
    }

    /// The subject and `more`, for an event's personal part.
    pub fn correlation(&self, more: &[(&str, Option<&str>)]) -> Personal {
        let given = more.iter().filter_map(|(name, value)| Some((*name, (*value)?)));
        let clipped = |value: &str| value.chars().take(MAX_SUBJECT_BYTES).collect::<String>();
        let all = given.chain([("sub", self.claims.sub.as_str())]);
        let claims: Arguments = all.map(|(name, value)| (name.to_owned(), clipped(value).into())).collect();
        Personal { arguments: Some(claims.into()), ..Personal::default() }
    }
}

pub fn jwks_uri(provider: &TrustedProvider) -> String {
    let usual = || format!("{}/.well-known/jwks.json", provider.issuer.trim_end_matches('/'));
    provider.jwks_uri.clone().unwrap_or_else(usual)
}

/// A provider's document that is down is no verdict on its token.
pub fn unusable(code: &'static str, problem: &impl ToString, is_outage: bool) -> ApiError {
    let error = refusal(code, problem.to_string());
    if is_outage { error.recoded(StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable") } else { error }
}

pub fn moment(seconds: &Number) -> Reply<DateTime> {
    let time = seconds.as_f64().and_then(|seconds| DateTime::from_timestamp(seconds as i64, 0));
    time.ok_or_else(|| malformed("a time in the token is out of range"))
}

pub fn require_past(time: DateTime, now: DateTime) -> Reply<()> {
    if time <= SKEW.after(now) {
        Ok(())
    } else {
        Err(malformed("the token is from the future; check the provider's clock"))
    }
}

fn trusted<'a>(tenant: &'a Tenant, issuer: &str) -> Reply<&'a TrustedProvider> {
    tenant
        .sections
        .auth_md
        .provider(issuer)
        .ok_or_else(|| refusal("invalid_issuer", "this issuer is not trusted here"))
}
