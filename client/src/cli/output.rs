//! Results go to stdout; links, warnings and progress go to stderr.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish};
use serde::Serialize;

use crate::text::{json_line, json_pretty, plain};
use crate::{Approval, Capability, Connection, Error, Grant, Outcome, ProviderList, Result};

#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` for machines or `text` for people. `text` must already be safe for a terminal.
    pub fn either(self, value: &impl Serialize, text: &str) -> Result<()> {
        if self.json { print(&json_line(value)) } else { print(text) }
    }

    pub fn value(self, value: &impl Serialize) -> Result<()> {
        self.either(value, &json_pretty(value))
    }

    pub fn failure(self, error: &Error) {
        if self.json {
            // The caller reports the error itself, even if stdout is closed.
            print(&json_line(&error.to_json())).ok();
        }
    }

    pub fn outcome(self, outcome: &Outcome) -> Result<()> {
        warn(&outcome.warnings);
        let row = |grant: &Grant| {
            let constraints =
                grant.constraints.as_ref().filter(|c| !c.is_empty()).map(json_line).unwrap_or_default();
            [format!("  {}", grant.capability), grant.status.to_string(), constraints]
        };
        let grants = table(outcome.grants.iter().map(row).collect());
        self.either(
            outcome,
            format!("Agent {} is {}.\n{grants}", outcome.agent_id, outcome.status).trim_end(),
        )
    }

    pub fn providers(self, list: &ProviderList) -> Result<()> {
        warn(&list.warnings);
        let rows = list.providers.iter().map(|p| [p.name.clone(), p.issuer.clone(), p.description.clone()]);
        self.list(&list.providers, rows.collect(), "No providers.")
    }

    pub fn capabilities(self, capabilities: &[Capability]) -> Result<()> {
        let row = |c: &Capability| {
            [c.name.clone(), c.grant_status.clone().unwrap_or_default(), c.description.clone()]
        };
        self.list(&capabilities, capabilities.iter().map(row).collect(), "No capabilities.")
    }

    pub fn connections(self, agents: &[Connection]) -> Result<()> {
        let row = |a: &Connection| {
            [
                a.agent_id.to_string(),
                a.status.to_string(),
                a.name.clone(),
                a.issuer.clone(),
                a.capabilities.join(", "),
            ]
        };
        self.list(
            &agents,
            agents.iter().map(row).collect(),
            "No agents. Start with: procura agent connect URL",
        )
    }

    fn list<const N: usize>(
        self,
        value: &impl Serialize,
        rows: Vec<[String; N]>,
        if_empty: &str,
    ) -> Result<()> {
        if rows.is_empty() && !self.json {
            note(if_empty);
            return Ok(());
        }
        self.either(value, &table(rows))
    }
}

pub(super) fn print(text: &str) -> Result<()> {
    writeln!(std::io::stdout(), "{text}").map_err(|cause| Error::Io { path: "stdout".into(), cause })
}

pub(crate) fn note(text: &str) {
    // There is nowhere to report a closed stderr.
    writeln!(std::io::stderr(), "{}", plain(text)).ok();
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
}

pub(super) fn show_approval(approval: &Approval) {
    match approval.link() {
        Some(link) => note(&format!("To approve, open {link}")),
        None => note("The provider has sent the approver a request."),
    }
    if let Some(code) = &approval.user_code {
        note(&format!("Code: {code}"));
    }
    if let Some(message) = &approval.binding_message {
        note(&format!("It should say: {message}"));
    }
}

/// Spins on stderr, if that is a terminal, until `work` is done.
pub(crate) async fn spin<T>(message: &'static str, work: impl Future<Output = T>) -> T {
    let spinner = ProgressBar::new_spinner().with_message(message).with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(100));
    work.await
}

pub(crate) fn table<const N: usize>(rows: Vec<[String; N]>) -> String {
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| plain(&cell))).collect();
    let mut widths = [0; N];
    for row in &rows {
        // The cap keeps one long cell from padding every line.
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().clamp(*width, 60));
    }
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).filter(|(_, width)| *width > 0);
        cells.map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
