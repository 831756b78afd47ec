//! Takes the credential out of answers, since upstreams quote it in errors, paging links and debug replies.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::StreamExt;
use percent_encoding::utf8_percent_encode;
use serde_json::Value;
use url::form_urlencoded;

use super::{Answer, Failure, UpstreamSecret, path};

const MARK: &str = "[redacted]";
/// Anything shorter turns up in honest data.
const MIN_LENGTH: usize = 6;

#[derive(Clone)]
pub(crate) struct Redactor {
    /// Longest first, so that no part of one is left behind by another.
    spellings: Vec<String>,
}

impl Redactor {
    pub fn new(secret: Option<&UpstreamSecret>) -> Self {
        let parts = secret.map(|secret| parts(&secret.value)).unwrap_or_default();
        let spell = |part: String| {
            let in_form = form_urlencoded::byte_serialize(part.as_bytes()).collect();
            [in_form, utf8_percent_encode(&part, path::RESERVED).to_string(), part]
        };
        let mut spellings: Vec<_> =
            parts.into_iter().filter(|part| part.len() >= MIN_LENGTH).flat_map(spell).collect();
        spellings.sort_by_key(|spelling| std::cmp::Reverse(spelling.len()));
        spellings.dedup();
        Self { spellings }
    }

    pub fn clean_result(self, result: Result<Answer, Failure>) -> Result<Answer, Failure> {
        match result {
            Ok(Answer::Whole { status, data }) => Ok(Answer::Whole { status, data: self.clean(data) }),
            Ok(Answer::Stream { status, chunks }) => {
                let chunks = chunks.map(move |chunk| match chunk {
                    Ok(data) => Ok(self.clean(data)),
                    Err(failure) => Err(self.clean_failure(failure)),
                });
                Ok(Answer::Stream { status, chunks: chunks.boxed() })
            }
            Err(failure) => Err(self.clean_failure(failure)),
        }
    }

    /// For answers that are not text, which cannot be cleaned without breaking them.
    pub fn is_in(&self, bytes: &[u8]) -> bool {
        self.spellings
            .iter()
            .any(|spelling| bytes.windows(spelling.len()).any(|window| window == spelling.as_bytes()))
    }

    fn clean_failure(&self, failure: Failure) -> Failure {
        Failure { body: failure.body.map(|body| self.clean(body)), ..failure }
    }

    fn clean(&self, value: Value) -> Value {
        match value {
            _ if self.spellings.is_empty() => value,
            Value::String(text) => self.clean_text(text).into(),
            Value::Number(number) if self.is_in(number.as_str().as_bytes()) => MARK.into(),
            Value::Array(items) => items.into_iter().map(|item| self.clean(item)).collect(),
            Value::Object(members) => {
                members.into_iter().map(|(name, value)| (self.clean_text(name), self.clean(value))).collect()
            }
            other => other,
        }
    }

    fn clean_text(&self, text: String) -> String {
        let without = |text: String, spelling: &String| {
            if text.contains(spelling) { text.replace(spelling, MARK) } else { text }
        };
        self.spellings.iter().fold(text, without)
    }
}

/// The value, the token after a scheme or a cookie's name, and the secret half of a Basic pair.
fn parts(value: &str) -> Vec<String> {
    let token = value.rsplit(' ').next().unwrap_or(value);
    let mut parts = vec![value.to_owned(), token.to_owned()];
    parts.extend(token.split_once('=').map(|(_, assigned)| assigned.trim_matches('"').to_owned()));
    if value.to_ascii_lowercase().starts_with("basic ")
        && let Ok(pair) = BASE64_STANDARD.decode(token)
        && let Some((user, password)) = String::from_utf8_lossy(&pair).split_once(':')
    {
        // Some APIs take the key as the user name, with no password or a token one.
        parts.push(if password.len() < MIN_LENGTH { user } else { password }.to_owned());
    }
    parts
}
