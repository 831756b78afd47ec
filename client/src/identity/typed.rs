//! Secrets that a person types. None is ever an argument.

use std::io::{IsTerminal, Read, stdin};

use zeroize::Zeroizing;

use super::refusal;
use crate::{Error, Result};

const PASSPHRASE_VARIABLE: &str = "PROCURA_IDENTITY_PASSPHRASE";
const SHORTEST_PASSPHRASE: usize = 12;
const MAX_BYTES: usize = 4096;

pub(super) fn passphrase() -> Result<Zeroizing<String>> {
    from_environment().map_or_else(|| ask_passphrase("Passphrase: "), Ok)
}

pub(super) fn new_passphrase() -> Result<Zeroizing<String>> {
    let given = from_environment();
    let chosen = given.clone().map_or_else(|| ask_passphrase("Choose a passphrase: "), Ok)?;
    if chosen.chars().count() < SHORTEST_PASSPHRASE {
        Err(refusal(format!("a passphrase has at least {SHORTEST_PASSPHRASE} characters")))
    } else if given.is_none() && ask_passphrase("Type it again: ")? != chosen {
        Err(refusal("the two passphrases differ"))
    } else {
        Ok(chosen)
    }
}

/// One line from a terminal, without echo, or else all of stdin.
pub(super) fn secret(prompt: &str) -> Result<Zeroizing<String>> {
    let unreadable = |cause| Error::Io { path: "stdin".into(), cause };
    if stdin().is_terminal() {
        return rpassword::prompt_password(prompt).map(Zeroizing::new).map_err(unreadable);
    }
    // With room from the start, it leaves no copies behind as it grows.
    let mut text = Zeroizing::new(String::with_capacity(2 * MAX_BYTES));
    if stdin().take(MAX_BYTES as u64 + 1).read_to_string(&mut text).map_err(unreadable)? > MAX_BYTES {
        return Err(refusal(format!("stdin holds more than {MAX_BYTES} bytes")));
    }
    Ok(text)
}

fn from_environment() -> Option<Zeroizing<String>> {
    std::env::var(PASSPHRASE_VARIABLE).ok().map(Zeroizing::new)
}

fn ask_passphrase(prompt: &str) -> Result<Zeroizing<String>> {
    let typed = std::io::stderr().is_terminal().then(|| rpassword::prompt_password(prompt).ok()).flatten();
    typed.map(Zeroizing::new).ok_or_else(|| {
        refusal(format!("there is no terminal to ask for the passphrase; set {PASSPHRASE_VARIABLE}"))
    })
}
