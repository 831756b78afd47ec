use std::fs;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use procura_proof::{CHECKPOINT_FILE, ENTRIES_FILE, PERSONAL_FILE, PersonalLine};
use tempfile::NamedTempFile;

use super::download::{self, Item};
use crate::remote::RemoteArgs;

#[derive(clap::Args)]
pub struct ExportArgs {
    /// The folder to write, which is made if it is missing.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace a bundle that is already there.
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    remote: RemoteArgs,
}

impl ExportArgs {
    pub async fn run(self) -> Result<()> {
        let (remote, folder) = (self.remote.connect()?, self.out.display());
        let is_taken =
            [ENTRIES_FILE, PERSONAL_FILE, CHECKPOINT_FILE].iter().any(|name| self.out.join(name).exists());
        ensure!(
            self.force || !is_taken,
            "{folder} already holds a bundle; choose another folder, or add --force"
        );
        let (mut entries, mut personal, mut note) = (self.draft()?, self.draft()?, self.draft()?);
        let mut count = 0_u64;
        let checkpoint = download::read(download::start(&remote).await?, |item| {
            let Item::Entry { position, entry, personal: part } = item else { return Ok(()) };
            count += 1;
            writeln!(entries, "{entry}")?;
            if let Some(part) = part {
                serde_json::to_writer(&mut personal, &PersonalLine { position, personal: part })?;
                writeln!(personal)?;
            }
            Ok(())
        });
        write!(note, "{}", checkpoint.await?)?;
        for (draft, name) in [(entries, ENTRIES_FILE), (personal, PERSONAL_FILE), (note, CHECKPOINT_FILE)] {
            let file = draft.into_inner().map_err(|error| error.into_error())?;
            file.as_file().sync_all()?;
            file.persist(self.out.join(name))?;
        }
        println!("Exported {count} entries to {folder}");
        Ok(())
    }

    /// Only its owner can read it, and it is removed if the export fails.
    fn draft(&self) -> Result<BufWriter<NamedTempFile>> {
        let file =
            fs::create_dir_all(&self.out).and_then(|()| NamedTempFile::with_prefix_in("partial-", &self.out));
        Ok(BufWriter::with_capacity(
            1 << 16,
            file.with_context(|| format!("cannot write in {}", self.out.display()))?,
        ))
    }
}
