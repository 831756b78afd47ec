//! Reads the reply headers that steer the client.

use http::HeaderMap;
use http::header::{AGE, CACHE_CONTROL, RETRY_AFTER, WWW_AUTHENTICATE};

use crate::tokens::now;

const MAX_RETRY_AFTER_SECONDS: u64 = 366 * 24 * 3600;

/// What `Cache-Control` allows.
pub(crate) struct Freshness {
    pub seconds: u64,
    pub may_store: bool,
    pub may_serve_stale: bool,
}

impl Freshness {
    pub fn read(headers: &HeaderMap, default_seconds: u64, max_seconds: u64) -> Self {
        let lines = headers.get_all(CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
        let directives: Vec<_> =
            lines.flat_map(|line| line.split(',')).map(|d| d.trim().to_lowercase()).collect();
        let has = |name| directives.iter().any(|directive| directive == name);
        let max_age = directives.iter().find_map(|directive| directive.strip_prefix("max-age="));
        let lifetime =
            max_age.map_or(default_seconds, |seconds| seconds.trim_matches('"').parse().unwrap_or(0));
        let age = headers.get(AGE).and_then(|age| age.to_str().ok()?.parse().ok()).unwrap_or(0);
        let is_reusable = !has("no-store") && !has("no-cache");
        Self {
            seconds: if is_reusable { lifetime.saturating_sub(age).min(max_seconds) } else { 0 },
            may_store: !has("no-store"),
            may_serve_stale: is_reusable && !has("must-revalidate"),
        }
    }
}

/// `Retry-After` in seconds, whether it was given as seconds or as a date.
pub(crate) fn retry_after(headers: &HeaderMap) -> Option<u64> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date = || {
        let date = chrono::DateTime::parse_from_rfc2822(text).ok()?;
        Some(u64::try_from(date.timestamp()).unwrap_or(0).saturating_sub(now()))
    };
    text.parse().ok().or_else(until_date).map(|seconds| seconds.min(MAX_RETRY_AFTER_SECONDS))
}

/// The discovery URL in an `AgentAuth` challenge.
pub(crate) fn challenge(headers: &HeaderMap) -> Option<String> {
    headers.get_all(WWW_AUTHENTICATE).iter().find_map(|value| {
        let (_, parameters) = value.to_str().ok()?.split_once("AgentAuth ")?;
        let (_, rest) = parameters.split_once("discovery=\"")?;
        Some(rest.split_once('"')?.0.to_owned())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(pairs: &[(&str, &str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
    }

    #[test]
    fn freshness_is_defaulted_aged_and_capped() {
        let seconds = |pairs| Freshness::read(&headers(pairs), 60, 600).seconds;
        assert_eq!(seconds(&[]), 60);
        assert_eq!(seconds(&[("cache-control", "public, Max-Age=100"), ("age", "30")]), 70);
        assert_eq!(seconds(&[("cache-control", "max-age=99999")]), 600);
        assert_eq!(seconds(&[("cache-control", "no-cache, max-age=100")]), 0);
    }

    #[test]
    fn retry_after_may_be_a_date() {
        assert_eq!(retry_after(&headers(&[("retry-after", "7")])), Some(7));
        assert_eq!(retry_after(&headers(&[("retry-after", "Sun, 06 Nov 1994 08:49:37 GMT")])), Some(0));
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn no_header_is_read_as_more_than_its_cap(text in r#"(max-age=|AgentAuth |discovery=|[", -]|[0-9]{1,21}|Sun, 06 Nov 9994 08:49:37 GMT){0,6}"#) {
            let all = headers(&["cache-control", "age", "retry-after", "www-authenticate"].map(|name| (name, &*text)));
            assert!(Freshness::read(&all, 60, 600).seconds <= 600);
            assert!(retry_after(&all).unwrap_or(0) <= MAX_RETRY_AFTER_SECONDS);
            assert!(challenge(&all).is_none_or(|url| !url.contains('"')));
        }
    }
}
