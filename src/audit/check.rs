use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use procura_domain::TenantId;
use procura_projections::Replay;
use procura_proof::{Trust, Verifier};
use procura_store::Recorded;
use reqwest::{Response, StatusCode};

use super::download::{self, Item};
use super::verify;
use crate::remote::{Remote, RemoteArgs};

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The verifier key that must have signed the last checkpoint. By default, the server's own.
    #[arg(long = "key", value_name = "VERIFIER_KEY")]
    keys: Vec<String>,
    /// An earlier checkpoint, whose entries must be the log's first.
    #[arg(long, value_name = "FILE")]
    since: Option<PathBuf>,
    #[command(flatten)]
    remote: RemoteArgs,
}

impl CheckArgs {
    pub async fn run(self) -> Result<()> {
        let (remote, trust) = (self.remote.connect()?, verify::trust(&self.keys, self.since.as_deref())?);
        let (mut replay, mut uses) = (Replay::default(), 0_u64);
        let accounts = RemoteArgs { tenant: TenantId::instance(), ..self.remote.clone() }.connect()?;
        if !self.remote.tenant.is_instance() && may_read(&accounts).await {
            let note = |entry: Recorded| {
                replay.note_account(&entry);
                Ok(())
            };
            println!("{}", check(&accounts, Trust::default(), note).await.context("the accounts' log")?);
        }
        let mut first_objection = None;
        let judge = |entry: Recorded| {
            uses += u64::from(entry.event_type == "usage.allowed");
            if let Some(reason) = replay.apply(&entry)? {
                first_objection.get_or_insert((entry.position, reason));
            }
            Ok(())
        };
        println!("{}", check(&remote, trust, judge).await?);
        if let Some((position, reason)) = first_objection {
            bail!("the use at position {position} was allowed, but by the log before it: {reason}");
        }
        println!("None of the {uses} allowed uses follows a revocation or an expiry");
        Ok(())
    }
}

/// Only instance admins may. Any other failure is met again, and told, when the tenant is read.
async fn may_read(remote: &Remote) -> bool {
    let reply = remote.get("/audit/key").send().await;
    reply.as_ref().map(Response::status).is_ok_and(|status| status == StatusCode::OK)
}

/// Verifies one log against every stored checkpoint, and says what was verified.
async fn check(
    remote: &Remote,
    mut trust: Trust,
    mut each: impl FnMut(Recorded) -> Result<()>,
) -> Result<String> {
    let export = download::start(remote).await?;
    let known_keys = verify::parse_keys(&remote.send(remote.get("/audit/keys")).await?.text().await?)?;
    if trust.keys.is_empty() {
        trust.keys.clone_from(&known_keys);
    }
    let (mut verifier, mut checkpoints) = (Verifier::new(trust), 0_u64);
    let last = download::read(export, |item| match item {
        Item::Entry { entry, personal, .. } => {
            verifier.push(entry, |_| Ok(personal.map(|part| part.get())))?;
            each(serde_json::from_str(entry)?)
        }
        Item::Checkpoint(stored) => {
            checkpoints += 1;
            let holds = stored.require_signed(&known_keys).and_then(|()| verifier.require_matches(&stored));
            holds.with_context(|| format!("the stored checkpoint of size {}", stored.head().size))
        }
    });
    let last = last.await?;
    Ok(format!(
        "{}, against {checkpoints} stored checkpoints",
        verify::describe(&last, verifier.finish(&last)?)
    ))
}
