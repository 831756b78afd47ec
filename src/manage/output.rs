//! Tables and JSON for a terminal. Any text in a reply may be an agent's.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use comfy_table::{Table, presets};
use procura_domain::{Constraints, DateTime, Limit, Limits};
use serde::Deserialize;
use serde_json::Value;

use crate::remote::{printable, steers_terminal};

/// Field names apart by spaces. `a.b` is a nested field, and `terms` is constraints and limits in words.
pub type Columns = &'static str;

/// One long text would otherwise push the later columns of every row off the screen.
const MAX_PROSE_CHARS: usize = 60;
const PROSE: [&str; 4] = ["description", "agent_name", "host_name", "user_agent"];

/// Writes to standard output. False once the reader has gone, as `head` does.
pub fn still_read(bytes: impl AsRef<[u8]>) -> Result<bool> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        outcome => outcome.map(|()| true).context("cannot write to standard output"),
    }
}

pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    still_read(bytes).map(drop)
}

/// A line for the person, kept out of what scripts read.
pub fn note(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}

/// The same JSON, with what could steer a terminal written as an escape.
pub fn json(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c != '\n' && steers_terminal(c) {
            true => escaped.push_str(&format!("\\u{:04x}", u32::from(c))),
            false => escaped.push(c),
        }
    }
    escaped
}

/// A row for each item, under a heading. No items give no text.
pub fn table(items: &[Value], columns: Columns) -> String {
    let shortened = |item, column| {
        let text = cell(item, column).unwrap_or_else(|| "-".to_owned());
        let cut = text.char_indices().nth(MAX_PROSE_CHARS).filter(|_| PROSE.contains(&column));
        cut.and_then(|(end, _)| text.get(..end)).map_or_else(|| text.clone(), |start| format!("{start}…"))
    };
    let heading = items.first().map(|_| columns.split(' ').map(str::to_uppercase).collect());
    let rows = items.iter().map(|item| columns.split(' ').map(|column| shortened(item, column)).collect());
    aligned(heading.into_iter().chain(rows))
}

/// A line for each of these fields that the item has.
pub fn record(item: &Value, columns: Columns) -> String {
    aligned(columns.split(' ').filter_map(|column| Some(vec![column.to_owned(), cell(item, column)?])))
}

/// A line for each field of one of the item's objects, whatever they are.
pub fn fields(item: &Value, object: &str) -> String {
    let fields = item.get(object).and_then(Value::as_object).into_iter().flatten();
    aligned(fields.map(|(name, value)| vec![printable(name), printable(&words(value))]))
}

/// A record, then a table of one of its lists.
pub fn record_with_table(item: &Value, columns: Columns, list: &str, list_columns: Columns) -> String {
    let table = table(elements(item, list), list_columns);
    format!("{}{}{table}", record(item, columns), if table.is_empty() { "" } else { "\n" })
}

pub fn elements<'a>(item: &'a Value, list: &str) -> &'a [Value] {
    item.get(list).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub fn text<'a>(item: &'a Value, field: &str) -> &'a str {
    item.get(field).and_then(Value::as_str).unwrap_or_default()
}

fn aligned(rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table.lines().map(|line| format!("{}\n", line.trim_end())).collect()
}

fn cell(item: &Value, column: &str) -> Option<String> {
    if column == "terms" {
        return Some(printable(&terms(item)));
    }
    let value = column.split('.').try_fold(item, |value, field| value.get(field))?;
    let is_time = column.ends_with("_at") || column.ends_with("time") || column == "start";
    Some(match DateTime::deserialize(value) {
        Ok(time) if is_time => time.format("%Y-%m-%dT%H:%M:%SZ").to_string(),
        _ => printable(&words(value)),
    })
}

fn words(value: &Value) -> String {
    let named = |element: &Value| words(element.get("name").unwrap_or(element));
    match value {
        Value::Bool(is_true) => if *is_true { "yes" } else { "no" }.to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) if !text.is_empty() => text.replace(['\n', '\t'], " "),
        Value::Array(list) if !list.is_empty() => list.iter().map(named).collect::<Vec<_>>().join(", "),
        Value::Object(fields) if !fields.is_empty() => value.to_string(),
        _ => "-".to_owned(),
    }
}

/// Terms that this program cannot read are shown as they came, never as "none".
fn terms(item: &Value) -> String {
    let mut phrases = Vec::new();
    if let Some(given) = item.get("constraints") {
        match Constraints::deserialize(given) {
            Ok(rules) => phrases.extend(rules.rules().map(|(field, rule)| format!("{field} {rule}"))),
            Err(_) => phrases.push(given.to_string()),
        }
    }
    if let Some(given) = item.get("limits") {
        match Limits::deserialize(given) {
            Ok(limits) => phrases.extend(Limit::ALL.iter().filter_map(|limit| limits.describe(*limit))),
            Err(_) => phrases.push(given.to_string()),
        }
    }
    if phrases.is_empty() { "none".to_owned() } else { phrases.join("; ") }
}
