//! The files in `deploy/`, and the commands that an operator runs.

mod doctor;
mod files;
mod master_key;
mod monitoring;
mod roles;

use crate::support::*;

fn path_of(file: &str) -> String {
    format!("{}/deploy/{file}", env!("CARGO_MANIFEST_DIR"))
}

fn read(file: &str) -> String {
    std::fs::read_to_string(path_of(file)).unwrap()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Asserts the doctor's verdict on a subject, and some of its words.
#[track_caller]
fn assert_finding(report: &Finished, verdict: &str, subject: &str, words: &str) {
    let start = format!("{verdict:<4}  {subject} ");
    let is_found = report.out.lines().any(|line| line.starts_with(&start) && line.contains(words));
    assert!(is_found, "expected {start}{words} in\n{}{}", report.out, report.err);
    assert_eq!(report.code, Some(report.out.contains("FAIL").into()), "{}", report.out);
}
