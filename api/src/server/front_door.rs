//! What happens to every request before and after its route: ids, the client's address, mode checks and metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use opentelemetry::KeyValue;
use procura_domain::{ServerMode, is_loopback};
use tracing::Instrument;

use super::cors;
use crate::App;
use crate::doors::FORWARD_AUTH;
use crate::web::{ApiError, Reply, arrive, is_same_origin, only_header, own_url};

const FORWARDING_HEADERS: [&str; 6] =
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"];

pub(super) async fn front_door<F: Future<Output = Response>>(
    app: &App,
    route: &Arc<str>,
    mut request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let (started, mut arrival) = (Instant::now(), arrive(app, &request));
    let method = known_method(request.method());
    let span = tracing::info_span!("request", request_id = arrival.request_id, method, route = &**route);
    let mut traced =
        app.store.tracer().request(|| format!("{method} {route}"), arrival.traceparent.as_deref());
    arrival.traceparent = traced.traceparent().or(arrival.traceparent);
    traced.set("procura.request_id", || arrival.request_id.clone());
    let (ip, request_id) = (arrival.ip, HeaderValue::from_str(&arrival.request_id).ok());
    request.extensions_mut().insert(arrival);

    let is_shared = cors::allows(app, route, request.headers());
    // A proxy's question carries the headers of a request that was never meant for us.
    let checked = if route.contains(FORWARD_AUTH) { Ok(()) } else { check_source(app, &request, is_shared) };
    let mut response = match checked {
        Ok(()) if is_shared && request.method() == Method::OPTIONS => StatusCode::NO_CONTENT.into_response(),
        Ok(()) => next(request).instrument(span.clone()).await,
        Err(error) => error.into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED && !route.contains(FORWARD_AUTH) {
        response = app
            .limiters
            .admit_anonymous(ip, app.store.now())
            .map_or_else(ApiError::into_response, |()| response);
    }

    if is_shared {
        cors::share(response.headers_mut());
    }

    let (status, error) =
        (response.status(), response.extensions().get::<ApiError>().map(|error| error.code));
    tracing::debug!(parent: &span, status = status.as_u16(), error, "answered");
    traced.set("http.request.method", || method);
    traced.set("http.route", || route.clone());
    traced.set("http.response.status_code", || i64::from(status.as_u16()));
    if status.is_server_error() {
        traced.fail(error.unwrap_or_default());
    }
    let labels = [
        KeyValue::new("route", route.clone()),
        KeyValue::new("method", method),
        KeyValue::new("status", i64::from(status.as_u16())),
    ];
    app.metrics.requests.add(1, &labels);
    app.metrics.duration.record(started.elapsed().as_secs_f64(), &labels[..1]);
    finish(response, request_id)
}

fn finish(mut response: Response, request_id: Option<HeaderValue>) -> Response {
    let is_unauthenticated = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    if let Some(id) = request_id {
        headers.insert("x-request-id", id);
    }
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if is_unauthenticated {
        headers.entry(header::WWW_AUTHENTICATE).or_insert(HeaderValue::from_static("Bearer"));
    }
    response
}

/// Clients choose the method, and labels must stay few.
fn known_method(method: &Method) -> &'static str {
    ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD"]
        .into_iter()
        .find(|known| method == known)
        .unwrap_or("OTHER")
}

/// In local mode being on this machine is the only credential, so a web page or a proxy must not lend it out.
fn check_source(app: &App, request: &Request, is_shared: bool) -> Reply<()> {
    let (headers, is_local) = (request.headers(), app.rules().mode == ServerMode::Local);
    if is_local && headers.keys().any(|name| FORWARDING_HEADERS.contains(&name.as_str())) {
        return Err(ApiError::forbidden("local_mode", "in local mode the server refuses forwarded requests"));
    }
    if is_local && !names_loopback(headers) {
        return Err(ApiError::forbidden(
            "local_mode",
            "in local mode the Host must be localhost or a loopback address",
        ));
    }
    let is_guarded = !request.method().is_safe() || (is_local && headers.contains_key(header::ORIGIN));
    if is_guarded && !is_shared && is_same_origin(headers, app) == Some(false) {
        return Err(ApiError::forbidden(
            "cross_origin_request",
            "requests from other sites' pages are refused",
        ));
    }
    Ok(())
}

fn names_loopback(headers: &HeaderMap) -> bool {
    // The usual spellings are spared the URL parser.
    let host = only_header(headers, "host").ok().flatten().and_then(|host| host.split_once(':'));
    let is_usual = matches!(host, Some(("127.0.0.1" | "localhost", port)) if port.parse::<u16>().is_ok());
    is_usual || own_url(headers).is_some_and(|url| is_loopback(&url))
}
