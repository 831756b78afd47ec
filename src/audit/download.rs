//! Reads the server's export a line at a time.

use anyhow::{Context, Result, bail, ensure};
use procura_proof::{Checkpoint, ExportLine, MAX_LINE_BYTES};
use reqwest::Response;
use serde_json::value::RawValue;

use super::progress;
use crate::remote::{Remote, printable};

const CUT_SHORT: &str = "the server's export was cut short";

pub enum Item<'a> {
    Entry {
        position: i64,
        entry: &'a str,
        personal: Option<&'a RawValue>,
    },
    /// A stored checkpoint of the entries so far.
    Checkpoint(Checkpoint),
}

pub async fn start(remote: &Remote) -> Result<Response> {
    remote.send(remote.post("/audit/bundle")).await
}

/// Returns the checkpoint of the whole.
pub async fn read(
    mut response: Response,
    mut each: impl FnMut(Item<'_>) -> Result<()>,
) -> Result<Checkpoint> {
    let (bar, mut buffer) = (progress("{human_pos}/{human_len} entries")?, Vec::new());
    while let Some(chunk) = response.chunk().await.context(CUT_SHORT)? {
        buffer.extend_from_slice(&chunk);
        let whole = buffer.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        for line in str::from_utf8(buffer.split_at(whole).0)?.lines() {
            match serde_json::from_str(line).context("the server's export cannot be read")? {
                ExportLine::Size(size) => bar.set_length(size),
                ExportLine::Entry { position, entry, personal } => {
                    bar.inc(1);
                    each(Item::Entry { position, entry: entry.get(), personal })?;
                }
                ExportLine::Checkpoint(note) => each(Item::Checkpoint(note.parse()?))?,
                ExportLine::End(note) => return Ok(note.parse()?),
                ExportLine::Error(cause) => bail!("{CUT_SHORT}: {}", printable(&cause)),
            }
        }
        buffer.drain(..whole);
        ensure!(buffer.len() < MAX_LINE_BYTES, "a line of the server's export is longer than 4 MiB");
    }
    bail!(CUT_SHORT)
}
