//! An AAP session's token as a credential: the headers that come with it, its proof of possession, and its refusals.

pub mod denials;
pub mod errors;
pub mod possession;

use axum::http::HeaderMap;
use procura_domain::{AapHeaders, Chain, Delegation};

use self::errors::DELEGATION_NOT_FOUND;
use crate::web::{Reply, only_header};

pub const VERSION_HEADER: &str = "aap-version";
/// How far apart the specification lets two clocks be.
pub const SKEW_SECONDS: f64 = 300.0;

/// The free text of `X-Agent-Intent` and the receipt in `X-Agent-Consent` are never read.
pub fn read_headers(headers: &HeaderMap) -> Reply<AapHeaders> {
    if !headers.contains_key(VERSION_HEADER) {
        return Ok(AapHeaders::default());
    }
    let read = |name| Reply::Ok(only_header(headers, name)?.map(str::to_owned));
    Ok(AapHeaders {
        version: read(VERSION_HEADER)?,
        mode: read("x-agent-mode")?,
        session: read("x-agent-session")?,
        delegation: read("x-agent-delegation")?,
        account: read("x-agent-account")?,
        intent_type: read("x-agent-intent-type")?,
    })
}

pub fn delegation_of(chain: &Chain) -> Reply<&Delegation> {
    chain.agent.delegation().ok_or_else(|| DELEGATION_NOT_FOUND.because("there is no such delegation"))
}
