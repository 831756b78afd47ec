//! How values are worded on a page. These are traits so that templates can call them on any field.

use std::fmt::Display;

use procura_domain::{Constraints, DateTime, Limit, Limits};

/// Shows a mark in place of a character that would reorder the text around it, or hide in it.
pub fn neutralise(character: char) -> char {
    if is_deceptive(character) { char::REPLACEMENT_CHARACTER } else { character }
}

/// The joiners U+200C and U+200D are not among these: Persian, Indic scripts and emoji need them.
pub fn is_deceptive(character: char) -> bool {
    let reorders = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}');
    let hides =
        matches!(character, '\u{200b}' | '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}');
    reorders || hides || (character.is_control() && !character.is_ascii_whitespace())
}

pub trait Words: Display {
    /// One of our own identifiers, such as `grant.revoked` or `one_time_link`, as a label.
    fn label(&self) -> String {
        capitalised(&self.to_string().replace(['_', '.'], " "))
    }

    /// An error message, which starts in lower case and has no full stop, as a sentence.
    fn sentence(&self) -> String {
        format!("{}.", capitalised(self.to_string().trim_end_matches('.')))
    }
}

impl<T: Display + ?Sized> Words for T {}

fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

pub trait When {
    fn time(&self) -> Option<DateTime>;

    fn when(&self) -> String {
        self.time().map_or("Never".to_owned(), |time| time.format("%-d %b %Y, %H:%M UTC").to_string())
    }

    /// To the second, as the log needs it.
    fn exactly(&self) -> String {
        self.time().map_or(self.when(), |time| time.format("%-d %b %Y, %H:%M:%S UTC").to_string())
    }
}

impl When for DateTime {
    fn time(&self) -> Option<DateTime> {
        Some(*self)
    }
}

impl When for Option<DateTime> {
    fn time(&self) -> Option<DateTime> {
        *self
    }
}

pub trait Phrases {
    /// Each term in plain words.
    fn phrases(&self) -> Vec<String>;
}

impl Phrases for Constraints {
    fn phrases(&self) -> Vec<String> {
        self.rules().map(|(argument, rule)| format!("{argument} is {rule}")).collect()
    }
}

impl Phrases for Limits {
    fn phrases(&self) -> Vec<String> {
        Limit::ALL.iter().filter_map(|limit| self.describe(*limit)).collect()
    }
}
