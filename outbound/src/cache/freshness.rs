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

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn no_header_makes_a_document_last_less_than_the_shortest(text in r#"(max-age=|no-cache|[", -]|[0-9]{1,21}|Sun, 06 Nov [0-9]{4} 08:49:37 GMT){0,5}"#) {
            let headers = [AGE, CACHE_CONTROL, EXPIRES].map(|name| (name, text.parse().unwrap()));
            assert!(lifetime(&HeaderMap::from_iter(headers), DateTime::UNIX_EPOCH) >= SHORTEST);
        }
    }
}
