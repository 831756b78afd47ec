//! Streams an export to a file or to standard output.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use reqwest::{RequestBuilder, Response};
use serde::Serialize;

use super::Client;
use super::output::{note, still_read};
use crate::remote::printable;

#[derive(clap::Args)]
pub struct Export {
    /// Export every match in this format. The export is itself recorded in the log.
    #[arg(long)]
    format: Option<Format>,
    /// Write the export to this file, which appears only once it is whole.
    #[arg(long, value_name = "FILE", requires = "format")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    Csv,
    Jsonl,
}

impl Export {
    pub fn is_wanted(&self) -> bool {
        self.format.is_some()
    }

    pub async fn download(&self, client: &Client, request: RequestBuilder) -> Result<()> {
        ensure!(!client.prints_json, "give --json or --format, not both");
        let request = request.query(&[("format", self.format)]);
        match &self.out {
            Some(path) => self.save(client, request, path).await,
            None => self.print(client.send(request).await?).await,
        }
    }

    async fn save(&self, client: &Client, request: RequestBuilder, path: &Path) -> Result<()> {
        let cannot_write = || format!("cannot write {}", path.display());
        let is_replaceable = path.symlink_metadata().ok().is_none_or(|found| found.is_file());
        ensure!(is_replaceable, "{} is not a regular file", path.display());
        // Made before the request, so that a wrong path does not record an export that nobody gets.
        let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let mut file = tempfile::NamedTempFile::new_in(folder).with_context(cannot_write)?;
        let write = |bytes: &[u8]| file.write_all(bytes).map(|()| true).with_context(cannot_write);
        let rows = tokio::select! {
            biased;
            _ = tokio::signal::ctrl_c() => bail!("interrupted; nothing was written"),
            rows = async { self.copy(client.send(request).await?, ProgressBar::no_length(), write).await } => rows?,
        };
        file.as_file().sync_all().with_context(cannot_write)?;
        file.persist(path).with_context(cannot_write)?;
        note(&format!("Wrote {rows} rows to {}.", path.display()));
        Ok(())
    }

    async fn print(&self, response: Response) -> Result<()> {
        if !std::io::stdout().is_terminal() {
            return self.copy(response, ProgressBar::no_length(), |bytes| still_read(bytes)).await.map(drop);
        }
        // Whole lines only, because a chunk may end inside a character.
        let mut pending = Vec::new();
        let show = |bytes: &[u8]| {
            pending.extend_from_slice(bytes);
            let end = pending.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
            let whole: Vec<_> = pending.drain(..end).collect();
            still_read(
                String::from_utf8_lossy(&whole)
                    .lines()
                    .map(|line| printable(line) + "\n")
                    .collect::<String>(),
            )
        };
        self.copy(response, ProgressBar::hidden(), show).await.map(drop)
    }

    /// Returns the number of rows. `write` answers whether more is wanted.
    async fn copy(
        &self,
        mut response: Response,
        bar: ProgressBar,
        mut write: impl FnMut(&[u8]) -> Result<bool>,
    ) -> Result<u64> {
        // Only an export of events knows its length in advance.
        let count = response.headers().get("procura-event-count");
        let expected: Option<u64> = count.and_then(|count| count.to_str().ok()?.parse().ok());
        let template = match expected {
            Some(_) => "{wide_bar} {human_pos}/{human_len} events, {eta} left",
            None => "{spinner} {human_pos} rows",
        };
        let bar =
            bar.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear);
        bar.set_length(expected.unwrap_or(0));
        let (is_csv, mut lines, mut is_quoted) = (self.format == Some(Format::Csv), 0_u64, false);
        let cut_short = || format!("the export was cut short after {} rows", bar.position());
        while let Some(chunk) =
            response.chunk().await.map_err(reqwest::Error::without_url).with_context(cut_short)?
        {
            for byte in &chunk {
                // A quoted CSV field may hold line breaks.
                is_quoted ^= is_csv && *byte == b'"';
                lines += u64::from(*byte == b'\n' && !is_quoted);
            }
            bar.set_position(lines.saturating_sub(is_csv.into()));
            if !write(&chunk)? {
                return Ok(bar.position());
            }
        }
        // A proxy may turn a cut connection into a reply that ends cleanly.
        ensure!(Some(bar.position()) >= expected, cut_short());
        Ok(bar.position())
    }
}
