//! A credential as it arrived, with whatever came along to prove its possession.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;
use procura_domain::{Signals, digest};
use serde::Deserialize;

use super::address::{Addressing, Target};
use crate::App;
use crate::web::{ApiError, Arrival, Context, Reply, only_header};

#[derive(Clone)]
pub struct Presentation {
    pub token: String,
    pub dpop: Option<DpopProof>,
    /// The SHA-256 of the client's certificate, in base64url.
    pub certificate: Option<String>,
    pub signals: Signals,
    pub addressing: Addressing,
}

/// A `DPoP` header, and the request that it came with.
#[derive(Clone, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DpopProof {
    pub proof: String,
    pub method: String,
    pub url: String,
}

impl FromRequestParts<App> for Presentation {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let is_trusted =
            parts.extensions.get::<Arrival>().is_some_and(|arrival| arrival.is_from_trusted_proxy);
        let url = || [app.addresses().base(), parts.uri.path()].concat();
        let mut presented = Self::read(app, is_trusted, &parts.headers, parts.method.as_str(), url)?;
        presented.signals.is_dry_run |= query_asks_for_dry_run(parts.uri.query().unwrap_or_default());
        Ok(presented)
    }
}

impl Presentation {
    /// From the headers of a request that was made to another server.
    pub fn forwarded(context: &Context, headers: &HeaderMap, method: &str, url: String) -> Reply<Self> {
        let mut presented =
            Self::read(&context.app, context.is_from_trusted_proxy, headers, method, || url.clone())?;
        presented.signals.is_dry_run |=
            url.split_once('?').is_some_and(|(_, query)| query_asks_for_dry_run(query));
        Ok(presented)
    }

    pub fn is_from_host(&self) -> bool {
        super::jwt::type_of(&self.token).as_deref() == Some("host+jwt")
    }

    fn read(
        app: &App,
        is_trusted: bool,
        headers: &HeaderMap,
        method: &str,
        url: impl Fn() -> String,
    ) -> Reply<Self> {
        let is_known =
            |scheme: &str| scheme.eq_ignore_ascii_case("bearer") || scheme.eq_ignore_ascii_case("dpop");
        let authorization = only_header(headers, "authorization")?.and_then(|value| value.split_once(' '));
        let (_, token) = authorization.filter(|(scheme, _)| is_known(scheme)).ok_or_else(|| {
            ApiError::new(StatusCode::UNAUTHORIZED, "invalid_jwt", "send a token as Authorization: Bearer")
        })?;
        let proof = only_header(headers, "dpop")?;
        let certificate = match app.options.client_certificate_header.as_ref().filter(|_| is_trusted) {
            Some(name) => only_header(headers, name.as_str())?.and_then(certificate_thumbprint),
            None => None,
        };
        let dpop =
            proof.map(|proof| DpopProof { proof: proof.to_owned(), method: method.to_owned(), url: url() });
        let addressing =
            Addressing::read(token.trim(), headers, || Target { method: method.to_owned(), url: url() })?;
        Ok(Self { token: token.trim().to_owned(), dpop, certificate, signals: signals(headers)?, addressing })
    }
}

fn signals(headers: &HeaderMap) -> Reply<Signals> {
    Ok(Signals {
        origin: only_header(headers, "origin")?.map(str::to_owned),
        is_confirmed: only_header(headers, "x-agent-confirm")?
            .is_some_and(|value| value.eq_ignore_ascii_case("true")),
        is_dry_run: only_header(headers, "x-agent-dry-run")?.is_some_and(asks_for_dry_run),
        aap: super::aap::read_headers(headers)?,
    })
}

fn query_asks_for_dry_run(query: &str) -> bool {
    url::form_urlencoded::parse(query.as_bytes())
        .any(|(name, value)| name == "dry_run" && asks_for_dry_run(&value))
}

/// Any doubtful spelling counts, since the other mistake would have an effect.
fn asks_for_dry_run(value: &str) -> bool {
    !value.eq_ignore_ascii_case("false") && value != "0"
}

/// Proxies send URL-escaped PEM (nginx), bare base64 (Traefik), or base64 between colons (RFC 9440).
fn certificate_thumbprint(header: &str) -> Option<String> {
    let text = percent_decode_str(header).decode_utf8().ok()?;
    let body = text.split("-----").nth(2).unwrap_or(&text).split(',').next()?;
    let base64: String = body.chars().filter(|c| !c.is_whitespace() && *c != ':').collect();
    BASE64_STANDARD.decode(base64).ok().filter(|der| !der.is_empty()).map(digest)
}
