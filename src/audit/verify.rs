use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use procura_proof::{
    CHECKPOINT_FILE, Checkpoint, ENTRIES_FILE, Fault, MAX_LINE_BYTES, PERSONAL_FILE, Receipt, Trust,
    Verified, VerifierKey, verify_bundle,
};

use super::progress;
use crate::manage::output;
use crate::remote::printable;

#[derive(clap::Args)]
pub struct VerifyArgs {
    /// A bundle's folder, or a receipt.
    path: PathBuf,
    /// The verifier key, as `procura audit key` prints it. May be repeated.
    #[arg(long = "key", value_name = "VERIFIER_KEY", required = true)]
    keys: Vec<String>,
    /// An earlier checkpoint, whose entries must be the bundle's first.
    #[arg(long, value_name = "FILE")]
    since: Option<PathBuf>,
}

impl VerifyArgs {
    pub fn run(self) -> Result<()> {
        let trust = trust(&self.keys, self.since.as_deref())?;
        if self.path.is_dir() {
            let (checkpoint, verified) = bundle(&self.path, trust, |_, _| Ok(()))?;
            println!("{}", describe(&checkpoint, verified));
        } else {
            let receipt: Receipt = read(&self.path).context("expected a bundle's folder, or a receipt")?;
            ensure!(trust.earlier.is_none(), "--since needs a bundle, not a receipt");
            receipt.verify(&trust.keys)?;
            let log = printable(receipt.checkpoint.origin());
            println!(
                "Verified that this is leaf {} of {log}:\n{}",
                receipt.index,
                output::json(&receipt.entry)
            );
        }
        Ok(())
    }
}

pub fn trust(keys: &[String], since: Option<&Path>) -> Result<Trust> {
    let keys = keys.iter().map(|text| parse_keys(text)).collect::<Result<Vec<_>, _>>().context("--key")?;
    Ok(Trust { keys: keys.concat(), earlier: since.map(read).transpose()? })
}

/// One on each line.
pub fn parse_keys(text: &str) -> Result<Vec<VerifierKey>, Fault> {
    text.trim().split('\n').map(str::parse).collect()
}

/// Verifies the bundle in `folder`, showing `each` every entry on the way.
pub fn bundle(
    folder: &Path,
    trust: Trust,
    each: impl FnMut(&str, Option<&str>) -> Result<()>,
) -> Result<(Checkpoint, Verified)> {
    let checkpoint = read(&folder.join(CHECKPOINT_FILE))?;
    let (entries, personal) = (open(&folder.join(ENTRIES_FILE))?, open(&folder.join(PERSONAL_FILE))?);
    let bar = progress("{bytes}/{total_bytes}")?;
    bar.set_length(entries.metadata()?.len());
    let entries = BufReader::with_capacity(1 << 16, bar.wrap_read(entries));
    let verified = verify_bundle(entries, BufReader::new(personal), &checkpoint, trust, each)?;
    Ok((checkpoint, verified))
}

pub fn describe(
    checkpoint: &Checkpoint,
    Verified { entries, personal_parts, erased_parts }: Verified,
) -> String {
    let log = printable(checkpoint.origin());
    format!(
        "Verified {entries} entries of {log}, with {personal_parts} personal parts and {erased_parts} erased"
    )
}

fn open(path: &Path) -> Result<File> {
    File::open(path).with_context(|| path.display().to_string())
}

fn read<T: FromStr<Err = Fault>>(path: &Path) -> Result<T> {
    let mut bytes = Vec::new();
    open(path)?
        .take(MAX_LINE_BYTES as u64)
        .read_to_end(&mut bytes)
        .with_context(|| path.display().to_string())?;
    String::from_utf8_lossy(&bytes).parse().with_context(|| path.display().to_string())
}
