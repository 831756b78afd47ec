//! Previews an import, then creates what it found.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use procura_domain::{Capability, Upstream};
use procura_outbound::import::{ImportArgs, Preview};
use serde_json::{Value, json};

use super::Client;
use super::input::Confirm;
use super::output::{self, note};
use crate::remote::printable;

#[derive(clap::Args)]
pub struct Import {
    #[command(flatten)]
    source: ImportArgs,
    #[command(flatten)]
    confirm: Confirm,
}

impl Import {
    pub async fn run(self, client: &Client) -> Result<()> {
        let preview = self.source.preview().await?;
        let existing = client.list(client.get("/capabilities")).all().await?;
        let existing: HashSet<_> =
            existing.iter().map(|capability| output::text(capability, "name")).collect();
        let names = preview.capabilities.iter().map(|capability| capability.name.as_str());
        let replaces: Vec<_> = names.filter(|name| existing.contains(name)).collect();
        let Preview { capabilities, skipped, notes } = &preview;
        let report =
            json!({ "capabilities": capabilities, "skipped": skipped, "notes": notes, "replaces": replaces });
        client.print(&report, |_| describe(&preview, &replaces))?;

        ensure!(!capabilities.is_empty(), "every operation was skipped, so there is nothing to import");
        let counts = format!("{} new, {} replaced", capabilities.len() - replaces.len(), replaces.len());
        if !self.confirm.yes && !self.confirm.will_ask() {
            note(&format!("Nothing was created. Add --yes to import these ({counts})."));
            return Ok(());
        }
        self.confirm.ask(&format!("Import these into {} ({counts})?", client.tenant()))?;
        let mut done = 0;
        for batch in preview.batches() {
            let sent = client.send(client.post("/capabilities").json(&json!({ "items": batch }))).await;
            sent.with_context(|| format!("{done} of {} capabilities were imported", capabilities.len()))?;
            done += batch.len();
        }
        note(&format!("Imported: {counts}."));
        Ok(())
    }
}

fn describe(preview: &Preview, replaces: &[&str]) -> String {
    let row = |capability: &Capability| -> Value {
        let upstream = capability.upstream.as_ref().map(|upstream| match upstream {
            Upstream::Http(operation) => format!("{} {}", operation.method, operation.url.as_str()),
            Upstream::Mcp(tool) => format!("MCP {}", tool.url),
            Upstream::Echo => "builtin:echo".to_owned(),
        });
        let Capability { name, read_only, description, .. } = capability;
        let action = if replaces.contains(&name.as_str()) { "replace" } else { "create" };
        json!({ "name": name, "action": action, "read_only": read_only, "upstream": upstream, "description": description })
    };
    let rows: Vec<_> = preview.capabilities.iter().map(row).collect();
    let skipped =
        preview.skipped.iter().map(|skipped| format!("Skipped {}: {}", skipped.name, skipped.reason));
    let notes = preview.notes.iter().map(|note| format!("Note: {note}"));
    let replaced = (!replaces.is_empty()).then(|| {
        format!("Replaces, along with any constraints and limits set on them: {}", replaces.join(", "))
    });
    let remarks: String = skipped.chain(notes).chain(replaced).map(|line| printable(&line) + "\n").collect();
    let gap = if remarks.is_empty() { "" } else { "\n" };
    format!("{}{gap}{remarks}", output::table(&rows, "name action read_only upstream description"))
}
