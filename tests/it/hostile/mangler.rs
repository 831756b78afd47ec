//! Seeded mutations of valid input.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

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

pub struct Mangler(StdRng);

impl Mangler {
    /// `PROCURA_TEST_FUZZ_SEED` tries other input.
    pub fn new() -> Self {
        let seed = std::env::var("PROCURA_TEST_FUZZ_SEED").map_or(7700, |seed| seed.parse().unwrap());
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        choices.choose(&mut self.0).unwrap()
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
