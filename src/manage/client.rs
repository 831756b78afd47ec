//! Calls the management API, follows its pages and prints its replies.
//!
//! Replies stay JSON values, so that `--json` passes on fields that this program does not know.

use std::num::NonZeroUsize;
use std::ops::Deref;

use anyhow::{Context, Result};
use procura_projections::Paging;
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;

use super::output::{self, Columns, note, print, still_read};
use crate::remote::{Remote, RemoteArgs};

const PAGE: usize = Paging::MAX_LIMIT as usize;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Server and output")]
pub struct ClientArgs {
    #[command(flatten)]
    remote: RemoteArgs,
    /// Print JSON instead of a table.
    #[arg(long, global = true)]
    json: bool,
}

pub struct Client {
    remote: Remote,
    pub prints_json: bool,
}

/// A list that is being read, page by page.
pub struct Listing<'a> {
    client: &'a Client,
    request: RequestBuilder,
    cursor: Option<String>,
    wanted: usize,
    rows: fn(Value) -> Vec<Value>,
}

impl ClientArgs {
    pub fn connect(&self) -> Result<Client> {
        Ok(Client { remote: self.remote.connect()?, prints_json: self.json })
    }
}

impl Deref for Client {
    type Target = Remote;

    fn deref(&self) -> &Remote {
        &self.remote
    }
}

impl Client {
    pub fn list(&self, request: RequestBuilder) -> Listing<'_> {
        Listing { client: self, request, cursor: None, wanted: usize::MAX, rows: |item| vec![item] }
    }

    /// Sends a request whose reply is one thing, and prints it.
    pub async fn show(&self, request: RequestBuilder, columns: Columns) -> Result<()> {
        self.print(&self.json(request).await?, |reply| output::record(reply, columns))
    }

    /// Sends a request whose reply is empty.
    pub async fn change(&self, request: RequestBuilder, done: &str) -> Result<()> {
        self.send(request).await?;
        note(done);
        Ok(())
    }

    pub fn print(&self, reply: &Value, as_text: impl FnOnce(&Value) -> String) -> Result<()> {
        print(if self.prints_json { output::json(&format!("{reply:#}\n")) } else { as_text(reply) })
    }
}

impl Listing<'_> {
    pub fn at_most(self, items: Option<NonZeroUsize>) -> Self {
        Self { wanted: items.map_or(usize::MAX, NonZeroUsize::get), ..self }
    }

    /// Gives each item several rows of the table. JSON is not affected.
    pub fn rows(self, rows: fn(Value) -> Vec<Value>) -> Self {
        Self { rows, ..self }
    }

    pub async fn all(mut self) -> Result<Vec<Value>> {
        self.next(usize::MAX).await
    }

    /// Prints as it reads, so that a list of any length takes little memory.
    pub async fn print(mut self, columns: Columns) -> Result<()> {
        let mut items = self.next(PAGE).await?;
        if items.is_empty() {
            note("Nothing found.");
            return if self.client.prints_json { print("[]\n") } else { Ok(()) };
        }
        let mut before_item = "[\n";
        while !items.is_empty() {
            let text = if self.client.prints_json {
                let line = |item| format!("{}  {item}", std::mem::replace(&mut before_item, ",\n"));
                output::json(&items.iter().map(line).collect::<String>())
            } else {
                output::table(&items.into_iter().flat_map(self.rows).collect::<Vec<_>>(), columns)
            };
            if !still_read(text)? {
                return Ok(());
            }
            items = self.next(PAGE).await?;
        }
        if self.client.prints_json { print("\n]\n") } else { Ok(()) }
    }

    /// At least `enough` items, unless the list ends. A page may be empty and not be the last.
    async fn next(&mut self, enough: usize) -> Result<Vec<Value>> {
        #[derive(Deserialize)]
        struct Page {
            items: Vec<Value>,
            next_cursor: Option<String>,
        }

        let mut items = Vec::new();
        while self.wanted > 0 && items.len() < enough {
            let request = self.request.try_clone().context("the request cannot be built")?;
            let request = request.query(&[("limit", self.wanted.min(PAGE))]);
            let page: Page = self.client.json(request.query(&[("cursor", &self.cursor)])).await?;
            self.cursor = page.next_cursor;
            self.wanted = self.cursor.as_ref().map_or(0, |_| self.wanted.saturating_sub(page.items.len()));
            items.extend(page.items);
        }
        Ok(items)
    }
}
