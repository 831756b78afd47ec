//! Finding an argument by a dotted path, and reading it as a number.

use serde_json::Value;

use crate::{Arguments, Decimal};

/// What counts as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numerals {
    Only,
    /// Also a string of digits with at most one point, such as `"29.99"`, which no parser reads otherwise.
    OrText,
}

impl Numerals {
    /// Nested amounts are commonly strings, whatever the door.
    pub fn for_field(field: &str, at_door: Self) -> Self {
        if field.contains('.') { Self::OrText } else { at_door }
    }

    pub fn read(self, value: &Value) -> Option<Decimal> {
        let Some(text) = value.as_str().filter(|_| self == Self::OrText) else { return Decimal::of(value) };
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        let could_be_octal = whole.len() > 1 && whole.starts_with('0');
        text.parse().ok().filter(|_| is_digits(whole) && is_digits(fraction) && !could_be_octal)
    }
}

/// `a.b` is the member `b` of the argument `a`, or an argument of that very name. With both it is neither,
/// because we could check one while the upstream reads the other.
pub fn argument<'a>(arguments: &'a Arguments, path: &str) -> Option<&'a Value> {
    let nested = path.split_once('.').and_then(|(first, rest)| Some((arguments.get(first)?, rest)));
    match (arguments.get(path), nested) {
        (literal, None) => literal,
        (None, Some((parent, rest))) => argument(parent.as_object()?, rest),
        (Some(_), Some(_)) => None,
    }
}
