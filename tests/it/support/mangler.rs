//! Seeded mutations of valid input.

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

const AWKWARD: [&str; 24] = [
    "",
    "\0",
    "\\u0000",
    "\\ud800",
    "é",
    "\u{202e}",
    "𝕏",
    "%",
    "%ff",
    "\"",
    "\\",
    "[",
    "{",
    "}",
    ".",
    "-1",
    "1e999",
    "0.0",
    "99999999999999999999",
    "null",
    "\r\n",
    " ",
    "=",
    "../",
];

/// `PROCURA_TEST_FUZZ_SEED` tries other input.
pub fn fuzz_seed() -> u64 {
    std::env::var("PROCURA_TEST_FUZZ_SEED").map_or(7700, |seed| seed.parse().unwrap())
}

pub struct Mangler(StdRng);

impl Mangler {
    pub fn new() -> Self {
        Self(StdRng::seed_from_u64(fuzz_seed()))
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        choices.choose(&mut self.0).unwrap()
    }

    /// Also reaches what is wrapped: a string in JSON, a part in base64, and so on inwards.
    pub fn mangle_within(&mut self, valid: &str) -> String {
        let within = self.0.random_bool(0.8).then(|| self.in_json(valid).or_else(|| self.in_base64(valid)));
        within.flatten().unwrap_or_else(|| self.mangle(valid))
    }

    pub fn mangle_bytes(&mut self, valid: &[u8]) -> Vec<u8> {
        let (mut bytes, start) = (valid.to_vec(), self.0.random_range(0..=valid.len()));
        let end = valid.len().min(start + [0, 1, 4, valid.len()][self.0.random_range(0..4)]);
        let noise: [u8; 4] = self.0.random();
        bytes.splice(start..end, noise.into_iter().take(self.0.random_range(0..=4)));
        bytes
    }

    fn in_json(&mut self, valid: &str) -> Option<String> {
        let mut whole = valid.parse::<Value>().ok().filter(Value::is_object)?;
        let mut inner = &mut whole;
        while inner.as_object().is_some_and(|fields| !fields.is_empty()) {
            let fields = inner.as_object_mut()?;
            let chosen = self.0.random_range(0..fields.len());
            inner = fields.values_mut().nth(chosen)?;
        }
        *inner = self.mangle_within(inner.as_str()?).into();
        Some(whole.to_string())
    }

    fn in_base64(&mut self, valid: &str) -> Option<String> {
        let parts: Vec<_> = valid.split(['.', ' ', '\n']).filter(|part| part.len() >= 16).collect();
        let part = *parts.choose(&mut self.0)?;
        let engine = if BASE64_URL_SAFE_NO_PAD.decode(part).is_ok() {
            BASE64_URL_SAFE_NO_PAD
        } else {
            BASE64_STANDARD
        };
        let bytes = engine.decode(part).ok()?;
        let changed = match str::from_utf8(&bytes) {
            Ok(text) if self.0.random_bool(0.8) => self.mangle_within(text).into_bytes(),
            _ => self.mangle_bytes(&bytes),
        };
        Some(valid.replacen(part, &engine.encode(changed), 1))
    }

    pub fn mangle(&mut self, valid: &str) -> String {
        let mut text: Vec<char> = valid.chars().collect();
        for _ in 0..self.0.random_range(1..4) {
            let start = self.0.random_range(0..=text.len());
            let end = text.len().min(start + self.0.random_range(0..6));
            let replacement: Vec<char> = match self.0.random_range(0..8) {
                0 => text[start..end].repeat(self.0.random_range(2..300)),
                1 => return text[..start].iter().collect(),
                2 => vec![char::from(self.0.random_range(32..127u8))],
                _ => self.pick(&AWKWARD).chars().collect(),
            };
            text.splice(start..end, replacement);
        }
        text.into_iter().collect()
    }
}
