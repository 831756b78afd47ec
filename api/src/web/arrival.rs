//! Where a request came from: its address, its trace, and the page that sent it.

use std::net::{IpAddr, SocketAddr};

use axum::extract::Request;
use axum::http::{HeaderMap, header};
use procura_domain::is_loopback;
use url::Url;

use super::only_header;
use crate::App;

#[derive(Clone)]
pub struct Arrival {
    pub request_id: String,
    pub traceparent: Option<String>,
    pub ip: IpAddr,
    pub is_from_trusted_proxy: bool,
}

pub fn arrive(app: &App, request: &Request) -> Arrival {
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

/// None for a request that no browser made.
pub fn is_same_origin(headers: &HeaderMap, app: &App) -> Option<bool> {
    let site = headers.get("sec-fetch-site").map(|site| site == "same-origin");
    // A page with `Referrer-Policy: no-referrer` posts with the origin "null".
    let Some(origin) = headers.get(header::ORIGIN).filter(|origin| *origin != "null" || site.is_none())
    else {
        return site;
    };
    let on_loopback = own_url(headers).filter(is_loopback).map(|url| url.origin().ascii_serialization());
    Some(origin == app.addresses().base() || on_loopback.is_some_and(|own| *origin == own))
}

pub fn own_url(headers: &HeaderMap) -> Option<Url> {
    let host = only_header(headers, "host").ok()??;
    Url::parse(&format!("http://{host}")).ok().filter(|_| !host.contains(['@', '/', '\\', '#', '?']))
}
