//! What surrounds every request that speaks AAP, at its own routes and at the doors: versions, and the envelope.

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use procura_domain::{Protocol, TenantId};

use crate::App;
use crate::doors::FORWARD_AUTH;
use crate::identity::aap::VERSION_HEADER;
use crate::identity::aap::errors::{self, SPEC_VERSION_UNSUPPORTED};
use crate::identity::nonce_of;
use crate::web::{ApiError, Arrival, Context, Reply, only_header};

pub const MANIFEST: &str = "/.well-known/agent-auth.json";
pub const VERSION: &str = "2.0";
pub const SPEC: &str = "aap/2.0";
pub const ACCEPTED: HeaderName = HeaderName::from_static("aap-version-accepted");
pub const SERVED: HeaderName = HeaderName::from_static("aap-version-served");
const DPOP_CHALLENGE: &str =
    r#"DPoP error="use_dpop_nonce", error_description="DPoP proof required", algs="ES256 PS256""#;

pub struct Framing {
    version: Option<String>,
    request_id: String,
    tenant: TenantId,
    /// A proxy can pass on only the statuses that forward-auth has chosen.
    keeps_status: bool,
}

impl Framing {
    /// None for a request that does not speak AAP.
    pub fn of(protocol: Protocol, parts: &Parts) -> Option<Self> {
        if protocol != Protocol::Aap && !parts.headers.contains_key(VERSION_HEADER) {
            return None;
        }
        let path = parts.uri.path();
        let slug = path.strip_prefix("/t/").and_then(|rest| rest.split('/').next()?.parse().ok());
        Some(Self {
            version: only_header(&parts.headers, VERSION_HEADER).ok().flatten().map(str::to_owned),
            request_id: parts.extensions.get::<Arrival>()?.request_id.clone(),
            tenant: slug.unwrap_or_else(TenantId::main),
            keeps_status: path.contains(FORWARD_AUTH),
        })
    }

    pub fn negotiate(&self) -> Reply<()> {
        require_version(self.version.as_deref()).map_err(|mut error| {
            if self.keeps_status {
                error.status = StatusCode::FORBIDDEN;
            }
            error
        })
    }

    pub fn finish(self, app: &App, mut response: Response) -> Response {
        if let Some(error) = response.extensions_mut().remove::<ApiError>() {
            response = self.refuse(app, error, response.headers());
        }
        let (version, headers) = (HeaderValue::from_static(VERSION), response.headers_mut());
        if self.negotiate().is_ok() {
            headers.insert(SERVED, version.clone());
        }
        headers.insert(ACCEPTED, version);
        response
    }

    fn refuse(&self, app: &App, error: ApiError, earlier: &HeaderMap) -> Response {
        let status = error.status;
        let mut error = errors::envelope(errors::translate(error), &self.request_id);
        if self.keeps_status {
            error.status = status;
        }
        let mut stated = Vec::new();
        if error.code.starts_with("dpop_") {
            stated.push((header::WWW_AUTHENTICATE, DPOP_CHALLENGE.to_owned()));
            stated.push((HeaderName::from_static("dpop-nonce"), nonce_of(&app.store, 0)));
        } else if error.status == StatusCode::UNAUTHORIZED {
            stated.push((header::WWW_AUTHENTICATE, format!("Bearer {}", hint(&self.tenant))));
        }
        if earlier.contains_key("procura-error") {
            stated.push((HeaderName::from_static("procura-error"), error.code.to_owned()));
        }
        let mut response = error.into_response();
        for (name, value) in stated {
            response.headers_mut().extend(HeaderValue::try_from(value).ok().map(|value| (name, value)));
        }
        response
    }
}

/// A verdict has no headers of its own, so the nonce goes in its body.
pub fn for_resource_server(context: &Context, error: ApiError) -> ApiError {
    let error = errors::envelope(errors::translate(error), &context.origin.request_id);
    if error.code.starts_with("dpop_") {
        error.with("dpop_nonce", nonce_of(&context.app.store, 0))
    } else {
        error
    }
}

pub fn require_version(given: Option<&str>) -> Reply<()> {
    if matches!(given, Some(VERSION | SPEC)) {
        return Ok(());
    }
    let error = SPEC_VERSION_UNSUPPORTED.because("every request needs the header Aap-Version: 2.0");
    Err(error.header(ACCEPTED, VERSION).header(HeaderName::from_static("x-aap-version-required"), VERSION))
}

/// For a Bearer challenge.
pub fn hint(tenant: &TenantId) -> String {
    format!(r#"agent_auth_required="{}""#, path(tenant, MANIFEST))
}

/// From the server's root.
pub fn path(tenant: &TenantId, end: &str) -> String {
    if *tenant == TenantId::main() { end.to_owned() } else { format!("/t/{tenant}{end}") }
}
