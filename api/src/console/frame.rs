//! What surrounds every console route: security headers, the way to sign-in, and refusals as pages.

use askama::Template;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use procura_domain::ServerMode;

use super::text::Words;
use super::{HOME, render, sign_in};
use crate::web::{Access, ApiError, Arrival};
use crate::{App, passkeys};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; frame-ancestors 'none'; form-action 'self'";
const HEADERS: [(&str, &str); 3] = [
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
];

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    title: &'static str,
    error: &'a ApiError,
    request_id: &'a str,
    sign_in: Option<String>,
}

/// What is needed of a request once its route has answered.
struct Visit {
    /// The console's script submits forms, and shows a refusal beside the form instead of on a new page.
    is_scripted: bool,
    has_bearer: bool,
    /// Where to come back to after signing in.
    back: String,
    arrival: Option<Arrival>,
}

pub async fn frame<F: Future<Output = Response>>(
    app: &App,
    access: Access,
    request: Request,
    route: impl FnOnce(Request) -> F,
) -> Response {
    let path = request.uri().path_and_query().map_or(HOME, |path| path.as_str());
    let visit = Visit {
        is_scripted: is_scripted(request.headers()),
        has_bearer: request.headers().contains_key(header::AUTHORIZATION),
        back: if request.method() == Method::GET { path } else { HOME }.to_owned(),
        arrival: request.extensions().get().cloned(),
    };
    guarded(match named_origin(app, &request) {
        Some(origin) => Redirect::to(&format!("{origin}{}", visit.back)).into_response(),
        None => visit.present(app, access, route(request).await),
    })
}

/// On a page whose form ends in a redirect to another site: the scheme of that site. Browsers hold redirects to
/// the policy too.
#[derive(Clone)]
pub struct FormLeadsTo(pub String);

/// For a refusal that a browser meets outside the console.
pub fn refusal_page(error: &ApiError, request_id: &str) -> Response {
    let page = ErrorPage { title: "This request cannot go on", error, request_id, sign_in: None };
    guarded((error.status, render(&page)).into_response())
}

fn guarded(mut response: Response) -> Response {
    let policy = match response.extensions().get() {
        Some(FormLeadsTo(scheme)) => HeaderValue::try_from(format!("{POLICY} {scheme}:")).ok(),
        None => None,
    };
    response
        .headers_mut()
        .insert(header::CONTENT_SECURITY_POLICY, policy.unwrap_or(HeaderValue::from_static(POLICY)));
    for (name, value) in HEADERS {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}

pub(super) fn is_scripted(headers: &HeaderMap) -> bool {
    headers.get(header::ACCEPT).is_some_and(|accept| accept == "application/json")
}

/// Where to send a browser that came by the loopback address, at which no passkey works.
fn named_origin(app: &App, request: &Request) -> Option<String> {
    let text = |name| request.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let is_browsing = request.method() == Method::GET && text(header::ACCEPT).starts_with("text/html");
    let is_by_address = ["127.0.0.1", "[::1]"].iter().any(|address| text(header::HOST).starts_with(address));
    let origin = passkeys::origin(app.addresses());
    let is_needed = app.rules().mode == ServerMode::Authenticated && origin.domain() == Some("localhost");
    (is_browsing && is_by_address && is_needed).then(|| origin.origin().ascii_serialization())
}

impl Visit {
    fn present(&self, app: &App, access: Access, mut response: Response) -> Response {
        let Some(error) = response.extensions().get::<ApiError>().cloned() else {
            // A script would follow a redirect unseen, so it is only told where to go.
            if self.is_scripted && response.status() == StatusCode::SEE_OTHER {
                *response.status_mut() = StatusCode::NO_CONTENT;
            }
            return response;
        };
        let is_signed_out = error.status == StatusCode::UNAUTHORIZED && access != Access::Public;
        if self.is_scripted {
            response
        } else if is_signed_out && !self.has_bearer {
            self.send_to_sign_in(app)
        } else {
            self.error_page(&error, response)
        }
    }

    /// The cookie goes too: in local mode a dead one is all that keeps its holder out.
    fn send_to_sign_in(&self, app: &App) -> Response {
        let counted =
            self.arrival.as_ref().map(|from| app.limiters.admit_anonymous(from.ip, app.store.now()));
        match counted {
            Some(Err(error)) => self.error_page(&error, error.clone().into_response()),
            _ => (sign_in::cookie(app, None), Redirect::to(&sign_in::address(&self.back))).into_response(),
        }
    }

    fn error_page(&self, error: &ApiError, response: Response) -> Response {
        let title = match error.status.as_u16() {
            401 => "We could not sign you in",
            403 => "That is not allowed",
            404 => "Nothing is here",
            429 => "Too many attempts",
            500.. => "Something went wrong",
            _ => "That did not work",
        };
        let wants_sign_in = matches!(error.code, "fresh_sign_in_required" | "authentication_required");
        let page = render(&ErrorPage {
            title,
            error,
            request_id: self.arrival.as_ref().map_or("", |arrival| &arrival.request_id),
            sign_in: wants_sign_in.then(|| sign_in::address(&self.back)),
        });
        let (mut parts, _) = response.into_parts();
        parts.headers.remove(header::CONTENT_TYPE);
        parts.headers.remove(header::CONTENT_LENGTH);
        (parts, page).into_response()
    }
}
