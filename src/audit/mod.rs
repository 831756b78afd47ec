//! `procura audit`: taking the log away, and proving it whole.

mod check;
mod download;
mod export;
mod replay;
mod verify;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::manage::output;
use crate::remote::{Remote, RemoteArgs, printable};

#[derive(clap::Subcommand)]
pub enum AuditCommand {
    /// Write the tenant's whole log to a folder, with a signed checkpoint.
    Export(export::ExportArgs),
    /// Verify a bundle or a receipt, without a server.
    Verify(verify::VerifyArgs),
    /// Verify a bundle and print its access summary as JSON Lines, without a server.
    Replay(replay::ReplayArgs),
    /// Hold the live database against its checkpoints, and every allowed use against the log before it.
    Check(check::CheckArgs),
    /// Print a file that proves one event.
    Receipt {
        /// The event's position in the log.
        position: u64,
        #[command(flatten)]
        remote: RemoteArgs,
    },
    /// Print the verifier key.
    Key(RemoteArgs),
    /// Print a signed checkpoint of all that has been committed.
    Checkpoint(RemoteArgs),
    /// Replace the key that signs checkpoints, and print the new verifier key.
    RotateKey(RemoteArgs),
}

impl AuditCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Export(args) => args.run().await,
            Self::Verify(args) => args.run(),
            Self::Replay(args) => args.run(),
            Self::Check(args) => args.run().await,
            Self::Receipt { position, remote } => {
                print_reply(&remote, Remote::get, &format!("/audit/events/{position}/receipt")).await
            }
            Self::Key(remote) => print_reply(&remote, Remote::get, "/audit/key").await,
            Self::Checkpoint(remote) => print_reply(&remote, Remote::get, "/audit/checkpoint").await,
            Self::RotateKey(remote) => print_reply(&remote, Remote::post, "/audit/key/rotate").await,
        }
    }
}

async fn print_reply(
    remote: &RemoteArgs,
    method: fn(&Remote, &str) -> reqwest::RequestBuilder,
    path: &str,
) -> Result<()> {
    let remote = remote.connect()?;
    let text = remote.send(method(&remote, path)).await?.text().await?;
    output::print(text.lines().map(|line| printable(line) + "\n").collect::<String>())
}

/// Drawn only on a terminal, and cleared when dropped.
fn progress(amount: &str) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {amount}, {{eta}} left"))?;
    Ok(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
}
