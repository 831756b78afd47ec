//! Findings, printed as they are made.

use std::fmt::Display;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};

use crate::manage::output::print;
use crate::remote::printable;

const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(super) struct Report {
    failures: usize,
}

impl Report {
    pub fn ok(&self, subject: &str, finding: impl Display) {
        line("ok", subject, finding);
    }

    /// Something that is not set up, or cannot be checked yet.
    pub fn skip(&self, subject: &str, finding: impl Display) {
        line("skip", subject, finding);
    }

    pub fn warn(&self, subject: &str, finding: impl Display) {
        line("warn", subject, finding);
    }

    pub fn fail(&mut self, subject: &str, finding: impl Display) {
        self.failures += 1;
        line("FAIL", subject, finding);
    }

    /// A check that gives an error, or no answer, has failed.
    pub async fn attempt<T, E: Into<anyhow::Error>>(
        &mut self,
        subject: &str,
        check: impl Future<Output = Result<T, E>>,
    ) -> Option<T> {
        let outcome = match tokio::time::timeout(PATIENCE, check).await {
            Ok(outcome) => outcome.map_err(Into::into),
            Err(_) => Err(anyhow!("no answer in {} seconds", PATIENCE.as_secs())),
        };
        outcome.map_err(|error| self.fail(subject, causes(&error))).ok()
    }

    pub fn finish(self) -> Result<()> {
        ensure!(self.failures == 0, "{} of the checks failed", self.failures);
        Ok(())
    }
}

/// Many errors repeat their cause in their own message.
fn causes(error: &anyhow::Error) -> String {
    error.chain().skip(1).map(ToString::to_string).fold(error.to_string(), |said, cause| {
        if said.contains(&cause) { said } else { format!("{said}: {cause}") }
    })
}

fn line(verdict: &str, subject: &str, finding: impl Display) {
    // The exit code still tells a script whose output is lost.
    let _ = print(format!("{verdict:<4}  {subject:<13}  {}\n", printable(&finding.to_string())));
}
