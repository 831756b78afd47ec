//! How long a document stays fresh, from its cache headers.

use procura_domain::{DateTime, Seconds};
use reqwest::header::{AGE, CACHE_CONTROL, DATE, EXPIRES, HeaderMap, HeaderName};

/// A publisher cannot make us fetch more often than this by forbidding caching.
const SHORTEST: Seconds = Seconds(300);

pub(super) fn lifetime(headers: &HeaderMap, now: DateTime) -> Seconds {
    let text = |name: HeaderName| headers.get(name)?.to_str().ok();
    let time = |name| Some(chrono::DateTime::parse_from_rfc2822(text(name)?).ok()?.to_utc());
    let until_expires = || Some(Seconds::until(time(EXPIRES)?, time(DATE).unwrap_or(now)).0);
    let stated = max_age(headers).or_else(until_expires).unwrap_or(0);
    let age = text(AGE).and_then(seconds).unwrap_or(0);
    Seconds(stated.saturating_sub(age)).max(SHORTEST)
}

fn max_age(headers: &HeaderMap) -> Option<u32> {
    let values = headers.get_all(CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
    let limit = |directive: &str| match directive.trim().to_ascii_lowercase().as_str() {
        "no-store" | "no-cache" => Some(0),
        other => seconds(other.strip_prefix("max-age=")?.trim_matches('"')),
    };
    values.flat_map(|value| value.split(',')).filter_map(limit).min()
}

fn seconds(text: &str) -> Option<u32> {
    text.parse::<u64>().ok().map(|seconds| u32::try_from(seconds).unwrap_or(u32::MAX))
}
