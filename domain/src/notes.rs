//! What people and agents write about their work: descriptions, titles and settings that no rule reads.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Refusal;

const MAX_BYTES: usize = 128 << 10;
const REDACTED: &str = "***REDACTED***";
const SECRET_WORDS: [&str; 8] =
    ["token", "secret", "password", "passwd", "key", "authorization", "cookie", "credential"];

/// A later note takes the place of an earlier one of the same name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(value_type = Object)]
pub struct Notes(BTreeMap<String, Value>);

impl Notes {
    /// The text of a comment.
    pub const BODY: &str = "body";
    pub const DESCRIPTION: &str = "description";
    /// What a proposal proposes, or what a joining agent says of itself.
    pub const PAYLOAD: &str = "payload";
    /// An agent's job, such as `engineer`.
    pub const ROLE: &str = "role";
    pub const TITLE: &str = "title";

    /// Whatever in `value` is named like a secret is left out, since notes go into the log.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        let mut value = value.into();
        redact(&mut value, false);
        self.0.insert(name.to_owned(), value);
        self
    }

    pub fn with_some(self, name: &str, value: Option<impl Into<Value>>) -> Self {
        match value {
            Some(value) => self.with(name, value),
            None => self,
        }
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn overlay(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    pub(crate) fn validate(&self) -> Result<(), Refusal> {
        let fits = self.is_empty() || serde_json::to_vec(self).is_ok_and(|json| json.len() <= MAX_BYTES);
        Refusal::unless(fits, "the text and settings of one change are at most 128 KiB")
    }
}

fn redact(value: &mut Value, is_secret: bool) {
    match value {
        Value::String(text) if is_secret => REDACTED.clone_into(text),
        Value::Array(items) => items.iter_mut().for_each(|item| redact(item, is_secret)),
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(name, inner)| redact(inner, is_secret || names_a_secret(name)));
        }
        _ => {}
    }
}

fn names_a_secret(name: &str) -> bool {
    let name = name.to_lowercase();
    ["env", "headers"].contains(&name.as_str()) || SECRET_WORDS.iter().any(|word| name.contains(word))
}
