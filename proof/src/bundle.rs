//! The files of an audit bundle, and the stream from which they are written.

use std::io::{BufRead, Read};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Checkpoint, Fault, Trust, Verified, Verifier};

pub const ENTRIES_FILE: &str = "entries.jsonl";
pub const PERSONAL_FILE: &str = "personal.jsonl";
pub const CHECKPOINT_FILE: &str = "checkpoint";
/// More than the largest entry and personal part together.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// A line of `personal.jsonl`. The part is the stored text, byte for byte.
#[derive(Serialize, Deserialize)]
pub struct PersonalLine<'a> {
    pub position: i64,
    #[serde(borrow)]
    pub personal: &'a RawValue,
}

/// A line of the server's export.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExportLine<'a> {
    /// How many entries will have been sent in all. It comes first, and again if the export is extended.
    Size(u64),
    Entry {
        position: i64,
        #[serde(borrow)]
        entry: &'a RawValue,
        #[serde(borrow, default, skip_serializing_if = "Option::is_none")]
        personal: Option<&'a RawValue>,
    },
    /// A stored checkpoint, after the last entry that it covers.
    Checkpoint(String),
    /// The checkpoint of the whole export. A stream that ends without it was cut short.
    End(String),
    /// Why the server could not go on.
    Error(String),
}

/// Verifies a bundle. `each` is shown every entry and personal part; none can be believed until this returns.
pub fn verify_bundle<E: From<Fault>>(
    entries: impl BufRead,
    personal: impl BufRead,
    checkpoint: &Checkpoint,
    trust: Trust,
    mut each: impl FnMut(&str, Option<&str>) -> Result<(), E>,
) -> Result<Verified, E> {
    // Spares reading a large bundle with the wrong key.
    checkpoint.require_signed(&trust.keys)?;
    let mut verifier = Verifier::new(trust);
    let mut entries = Lines::new(entries, ENTRIES_FILE);
    let mut parts =
        Parts { lines: Lines::new(personal, PERSONAL_FILE), next: None, part: String::new(), stray: None };
    while let Some(line) = entries.next()? {
        let parts = &mut parts;
        each(line, verifier.push(line, move |position| parts.at(position))?)?;
    }
    let last = parts.at(i64::MAX)?.map(|_| i64::MAX);
    if let Some(position) = parts.stray.or(last) {
        verifier.note_stray_part(position);
    }
    Ok(verifier.finish(checkpoint)?)
}

struct Lines<R> {
    reader: R,
    file: &'static str,
    number: u64,
    line: Vec<u8>,
}

impl<R: BufRead> Lines<R> {
    fn new(reader: R, file: &'static str) -> Self {
        Self { reader, file, number: 0, line: Vec::new() }
    }

    fn next(&mut self) -> Result<Option<&str>, Fault> {
        self.line.clear();
        self.number += 1;
        match self.reader.by_ref().take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut self.line)? {
            0 => Ok(None),
            MAX_LINE_BYTES => Err(Fault::unreadable(self.file, self.number, "it is longer than 4 MiB")),
            _ => str::from_utf8(self.line.strip_suffix(b"\n").unwrap_or(&self.line))
                .map(Some)
                .map_err(|cause| Fault::unreadable(self.file, self.number, cause)),
        }
    }
}

/// Reads `personal.jsonl` in step with the entries.
struct Parts<R> {
    lines: Lines<R>,
    /// The position of `part`, while no entry has taken it.
    next: Option<i64>,
    part: String,
    /// The first part that the entries passed by.
    stray: Option<i64>,
}

impl<R: BufRead> Parts<R> {
    fn at(&mut self, position: i64) -> Result<Option<&str>, Fault> {
        while self.next.is_none_or(|next| next < position) {
            self.stray = self.stray.or(self.next.take());
            let number = self.lines.number + 1;
            let Some(line) = self.lines.next()? else { break };
            let read: PersonalLine<'_> = serde_json::from_str(line)
                .map_err(|cause| Fault::unreadable(PERSONAL_FILE, number, cause))?;
            self.next = Some(read.position);
            self.part.replace_range(.., read.personal.get());
        }
        Ok(self.next.take_if(|next| *next == position).map(|_| self.part.as_str()))
    }
}
