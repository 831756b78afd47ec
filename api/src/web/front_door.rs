//! What happens to every request before and after its route: ids, the client's address, mode checks and metrics.

use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};
use procura_domain::{ServerMode, is_loopback};
use tracing::Instrument;
use url::Url;

use super::{ApiError, Reply, cors, only_header};
use crate::App;
use crate::doors::FORWARD_AUTH;

const FORWARDING_HEADERS: [&str; 6] =
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"];

#[derive(Clone)]
pub struct Arrival {
    pub request_id: String,
    pub traceparent: Option<String>,
    pub ip: IpAddr,
    pub is_from_trusted_proxy: bool,
}

pub struct Metrics {
    requests: Counter<u64>,
    duration: Histogram<f64>,
    pub worker_lag: Gauge<i64>,
    pub worker_stuck: Gauge<u64>,
}

impl Metrics {
    pub fn new(meter: &Meter) -> Self {
        let seconds = vec![0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0];
        Self {
            requests: meter
                .u64_counter("procura.http.requests")
                .with_description("Requests answered")
                .build(),
            duration: (meter.f64_histogram("procura.http.request.duration").with_unit("s"))
                .with_description("Time until the reply's headers")
                .with_boundaries(seconds)
                .build(),
            worker_lag: meter
                .i64_gauge("procura.worker.lag_events")
                .with_description("Events not yet handled")
                .build(),
            worker_stuck: meter
                .u64_gauge("procura.worker.stuck")
                .with_description("1 while it cannot go on")
                .build(),
        }
    }
}

pub(super) async fn front_door(State(app): State<App>, mut request: Request, next: Next) -> Response {
    let (started, mut arrival) = (Instant::now(), arrive(&app, &request));
    let route = request.extensions().get::<MatchedPath>().map_or("unmatched", MatchedPath::as_str).to_owned();
    let method = known_method(request.method());
    let span = tracing::info_span!("request", request_id = arrival.request_id, method, route);
    let mut traced =
        app.store.tracer().request(|| format!("{method} {route}"), arrival.traceparent.as_deref());
    arrival.traceparent = traced.traceparent().or(arrival.traceparent);
    request.extensions_mut().insert(arrival.clone());

    let is_shared = cors::allows(&app, &route, request.headers());
    // A proxy's question carries the headers of a request that was never meant for us.
    let checked = if route.contains(FORWARD_AUTH) { Ok(()) } else { check_source(&app, &request, is_shared) };
    let mut response = match checked {
        Ok(()) if is_shared && request.method() == Method::OPTIONS => StatusCode::NO_CONTENT.into_response(),
        Ok(()) => next.run(request).instrument(span.clone()).await,
        Err(error) => error.into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED && !route.contains(FORWARD_AUTH) {
        response = app
            .limiters
            .admit_anonymous(arrival.ip, app.store.now())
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
    traced.set("procura.request_id", || arrival.request_id.clone());
    if status.is_server_error() {
        traced.fail(error.unwrap_or_default());
    }
    let labels = [
        KeyValue::new("route", route),
        KeyValue::new("method", method),
        KeyValue::new("status", i64::from(status.as_u16())),
    ];
    app.metrics.requests.add(1, &labels);
    app.metrics.duration.record(started.elapsed().as_secs_f64(), &labels[..1]);
    finish(response, &arrival.request_id)
}

fn finish(mut response: Response, request_id: &str) -> Response {
    let is_unauthenticated = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    if let Ok(id) = HeaderValue::from_str(request_id) {
        headers.insert("x-request-id", id);
    }
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if is_unauthenticated {
        headers.entry(header::WWW_AUTHENTICATE).or_insert(HeaderValue::from_static("Bearer"));
    }
    response
}

fn arrive(app: &App, request: &Request) -> Arrival {
    let peer = request
        .extensions()
        .get::<SocketAddr>()
        .map_or(IpAddr::from([0; 4]), |peer| peer.ip().to_canonical());
    let is_trusted = |ip: &IpAddr| app.options.trusted_proxies.iter().any(|network| network.contains(ip));
    // Each proxy appends whom it heard from, so the list is true only as far back as the proxies are ours.
    let lines = request.headers().get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lines.flat_map(|line| line.to_str().unwrap_or_default().rsplit(',')).map_while(parse_hop);
    let mut ip = peer;
    while let Some(earlier) = is_trusted(&ip).then(|| hops.next()).flatten() {
        ip = earlier;
    }
    let traceparent =
        only_header(request.headers(), "traceparent").ok().flatten().filter(|text| is_traceparent(text));
    Arrival {
        request_id: uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string(),
        traceparent: traceparent.map(str::to_owned),
        ip,
        is_from_trusted_proxy: is_trusted(&peer),
    }
}

fn parse_hop(hop: &str) -> Option<IpAddr> {
    let address =
        hop.trim().parse().or_else(|_| hop.trim().parse::<SocketAddr>().map(|with_port| with_port.ip()));
    address.ok().map(|ip: IpAddr| ip.to_canonical())
}

fn is_traceparent(text: &str) -> bool {
    let is_hex = |part: &str| part.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
    text.split('-').map(str::len).eq([2, 32, 16, 2]) && text.split('-').all(is_hex)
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
    if is_local && FORWARDING_HEADERS.iter().any(|name| headers.contains_key(*name)) {
        return Err(ApiError::forbidden("local_mode", "in local mode the server refuses forwarded requests"));
    }
    if is_local && !own_url(headers).is_some_and(|url| is_loopback(&url)) {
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

/// None for a request that no browser made.
pub(super) fn is_same_origin(headers: &HeaderMap, app: &App) -> Option<bool> {
    let site = headers.get("sec-fetch-site").map(|site| site == "same-origin");
    // A page with `Referrer-Policy: no-referrer` posts with the origin "null".
    let Some(origin) = headers.get(header::ORIGIN).filter(|origin| *origin != "null" || site.is_none())
    else {
        return site;
    };
    let on_loopback = own_url(headers).filter(is_loopback).map(|url| url.origin().ascii_serialization());
    Some(origin == app.addresses().base() || on_loopback.is_some_and(|own| *origin == own))
}

fn own_url(headers: &HeaderMap) -> Option<Url> {
    let host = only_header(headers, "host").ok()??;
    Url::parse(&format!("http://{host}")).ok().filter(|_| !host.contains(['@', '/', '\\', '#', '?']))
}
