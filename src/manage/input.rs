//! What commands take from a person: confirmations, secrets, files and times.

use std::io::{IsTerminal, Read, Write, stderr, stdin};
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail, ensure};
use chrono::{TimeDelta, Utc};
use procura_domain::DateTime;
use procura_outbound::import::decode_text;
use serde::Serialize;

use crate::remote::printable;

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Confirm {
    /// Do not ask for confirmation.
    #[arg(long, short)]
    pub yes: bool,
}

impl Confirm {
    pub fn will_ask(&self) -> bool {
        !self.yes && stdin().is_terminal()
    }

    /// Fails if the person at the terminal does not agree. A script is not asked.
    pub fn ask(&self, question: &str) -> Result<()> {
        if self.will_ask() {
            write!(stderr(), "{} [y/N] ", printable(question))?;
            let mut answer = String::new();
            stdin().read_line(&mut answer)?;
            ensure!(matches!(&*answer.trim().to_lowercase(), "y" | "yes"), "cancelled; nothing was changed");
        }
        Ok(())
    }
}

#[derive(clap::Args, Serialize)]
pub struct Reason {
    /// Why, for the audit log.
    #[arg(long)]
    reason: Option<String>,
}

/// A filter's value. The server takes an empty one for none, so an unset shell variable would widen a search.
#[derive(Clone, Serialize)]
pub struct Filled(pub String);

impl FromStr for Filled {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().is_empty() { Err("it is empty") } else { Ok(Self(text.to_owned())) }
    }
}

/// Typed without echo on a terminal, else one line each of standard input.
pub fn secrets<const N: usize>(names: [&str; N]) -> Result<[String; N]> {
    let lines: Vec<_> = if stdin().is_terminal() {
        let prompt = |name| rpassword::prompt_password(format!("Enter {name}: "));
        names.iter().map(prompt).collect::<Result<_, _>>().context("cannot read from the terminal")?
    } else {
        read(Path::new("-"))?.trim_end_matches('\n').lines().map(str::to_owned).collect()
    };
    lines
        .try_into()
        .map_err(|_| anyhow!("standard input must be one line with {}", names.join(", then one with ")))
}

/// `-` is standard input.
pub fn read(path: &Path) -> Result<String> {
    let is_stdin = path == Path::new("-");
    let read = || {
        let source: Box<dyn Read> =
            if is_stdin { Box::new(stdin()) } else { Box::new(std::fs::File::open(path)?) };
        let mut bytes = Vec::new();
        ensure!(
            source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 <= MAX_FILE_BYTES,
            "it is over 1 MiB"
        );
        Ok(decode_text(&bytes)?)
    };
    read().with_context(|| if is_stdin { "standard input".to_owned() } else { path.display().to_string() })
}

/// A span from now, or a time with its offset.
pub fn expiry(text: &str) -> Result<DateTime> {
    let span = humantime::parse_duration(text).ok().and_then(|span| TimeDelta::from_std(span).ok());
    match span.and_then(|span| Utc::now().checked_add_signed(span)).or_else(|| text.parse().ok()) {
        Some(time) => Ok(time),
        None => bail!("write a span such as 30d or 12h, or a time such as 2027-03-03T14:00:00+01:00"),
    }
}
