use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use procura_api::{DayEdge, parse_time};
use procura_domain::DateTime;
use procura_projections::{Access, Moment, Replay};
use procura_proof::Trust;
use procura_store::Recorded;

use super::verify;
use crate::manage::output;

#[derive(clap::Args)]
pub struct ReplayArgs {
    /// A bundle's folder.
    dir: PathBuf,
    /// The verifier key. May be repeated.
    #[arg(long = "key", value_name = "VERIFIER_KEY", required = true)]
    keys: Vec<String>,
    /// A time, such as 2026-03-03, 2026-03-03T14:00+01:00 or 7d. By default, that of the last entry.
    #[arg(long, value_name = "TIME", conflicts_with = "position")]
    as_of: Option<String>,
    /// The position of one of the bundle's entries, instead of a time.
    #[arg(long)]
    position: Option<i64>,
    /// A bundle of the tenant _instance, which says exactly when each user was disabled.
    #[arg(long, value_name = "DIR")]
    accounts: Option<PathBuf>,
}

/// An item of the server's `/access-summary`.
#[derive(serde::Serialize)]
struct NamedAccess {
    agent_name: Option<String>,
    #[serde(flatten)]
    access: Access,
}

impl ReplayArgs {
    pub fn run(self) -> Result<()> {
        let trust = verify::trust(&self.keys, None)?;
        let as_of = self.as_of.as_deref().map(|text| parse_time(text, DayEdge::End, chrono::Utc::now()));
        let as_of = as_of.transpose().map_err(|problem| anyhow!("--as-of: {problem}"))?;
        let (mut replay, mut last, mut names) = (Replay::default(), None, HashMap::new());
        if let Some(accounts) = &self.accounts {
            let note = |entry: Recorded| {
                ensure!(entry.tenant.is_instance(), "this is a bundle of {}, not of _instance", entry.tenant);
                replay.note_account(&entry);
                Ok(())
            };
            self.read(accounts, &trust, as_of, note).context("--accounts")?;
        }
        self.read(&self.dir, &trust, as_of, |entry| {
            last = Some(Moment { position: entry.position, time: entry.time });
            if entry.event_type == "agent.registered" {
                names.insert(entry.aggregate_id.clone(), entry.personal()?.and_then(|part| part.name));
            }
            Ok(replay.apply(&entry).map(drop)?)
        })?;
        let is_entry = |position| last.is_some_and(|last| last.position == position);
        ensure!(self.position.is_none_or(is_entry), "--position: the bundle has no entry there");
        let Some(moment) = as_of.map(|time| Moment { position: i64::MAX, time }).or(last) else {
            return Ok(());
        };
        for access in replay.summary(moment.position, moment.time) {
            let agent_name = names.remove(access.agent_id.as_str()).flatten();
            let line = serde_json::to_string(&NamedAccess { agent_name, access })?;
            output::print(output::json(&line) + "\n")?;
        }
        Ok(())
    }

    /// Verifies a whole bundle, and hands over its entries up to the moment asked for.
    fn read(
        &self,
        folder: &Path,
        trust: &Trust,
        as_of: Option<DateTime>,
        mut take: impl FnMut(Recorded) -> Result<()>,
    ) -> Result<()> {
        let each = |line: &str, personal: Option<&str>| {
            let entry = Recorded { personal: personal.map(str::to_owned), ..serde_json::from_str(line)? };
            let is_past = as_of.is_some_and(|time| entry.time > time)
                || self.position.is_some_and(|at| entry.position > at);
            if is_past { Ok(()) } else { take(entry) }
        };
        verify::bundle(folder, trust.clone(), each).map(drop)
    }
}
