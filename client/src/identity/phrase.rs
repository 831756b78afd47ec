//! The 24 words. They are the master key itself, as BIP39 entropy.

use bip39::{Language, Mnemonic};
use procura_osaurus::SecretKey;
use zeroize::Zeroizing;

use super::refusal;
use crate::Result;

const WORDS: usize = 24;

pub(super) fn of(master: &SecretKey) -> Result<Zeroizing<String>> {
    let mnemonic = Mnemonic::from_entropy(&*master.reveal()).map_err(|error| refusal(error.to_string()))?;
    Ok(Zeroizing::new(mnemonic.words().collect::<Vec<_>>().join(" ")))
}

/// In any case and spacing, with or without commas and the numbers of a printed list.
pub(super) fn read(typed: &str) -> Result<SecretKey> {
    let lower = Zeroizing::new(typed.to_ascii_lowercase());
    let pieces = lower.split(|c: char| c.is_whitespace() || ",.)\u{feff}".contains(c));
    let words: Vec<_> = pieces.filter(|piece| !piece.bytes().all(|byte| byte.is_ascii_digit())).collect();
    if words.len() != WORDS {
        return Err(refusal(format!("a recovery phrase has {WORDS} words, and this has {}", words.len())));
    }
    let mnemonic = Mnemonic::parse_in_normalized(Language::English, &Zeroizing::new(words.join(" ")))
        .map_err(|error| match error {
            bip39::Error::UnknownWord(index) => {
                let word = words.get(index).copied().unwrap_or_default();
                refusal(format!("word {}, \"{word}\", is not in the word list", index + 1))
            }
            _ => refusal("the checksum fails: every word is in the list, but one is wrong or out of order"),
        })?;
    Ok(SecretKey::from_bytes(&Zeroizing::new(mnemonic.to_entropy()))?)
}

#[cfg(test)]
mod tests {
    use super::read;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn a_phrase_with_a_foreign_word_is_refused(typed in "((kiwi|drive|[0-9]{1,2}[.)]|é)[ ,\n]){22,26}") {
            assert!(read(&format!("{typed} zzz")).is_err());
        }
    }
}
