use std::time::Duration;

use anyhow::Result;
use procura_domain::EventFormat;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::output::{self, note, print, still_read};
use crate::remote::{Refused, Remote, RemoteArgs};

const RECONNECT_AFTER: Duration = Duration::from_secs(1);

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print events as they happen, one JSON object a line.
    Tail(Box<Tail>),
    /// Print every event type with its schema, as an AsyncAPI document. It needs no server.
    Catalogue,
}

#[derive(clap::Args)]
pub struct Tail {
    #[command(flatten)]
    remote: RemoteArgs,
    /// The first position to print; 1 is the start of the log. By default, only new events.
    #[arg(long, value_parser = clap::value_parser!(i64).range(1..))]
    from: Option<i64>,
    /// Types and families, such as agent.revoked,grant.*
    #[arg(long, value_delimiter = ',')]
    types: Vec<String>,
    /// cloudevents or ocsf.
    #[arg(long, default_value_t)]
    format: EventFormat,
    /// End at the newest event.
    #[arg(long, requires = "from")]
    no_follow: bool,
}

#[derive(Deserialize)]
struct FeedPage {
    items: Vec<Box<RawValue>>,
    next_cursor: String,
    has_more: bool,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Tail(tail) => tail.run().await,
            Self::Catalogue => print(format!("{:#}\n", procura_formats::asyncapi())),
        }
    }
}

impl Tail {
    async fn run(self) -> Result<()> {
        let remote = self.remote.connect()?;
        let start = self.from.map_or_else(|| "now".to_owned(), |from| (from - 1).to_string());
        let mut page = self.page(&remote, &start, 0).await?;
        loop {
            let lines: String = page.items.iter().map(|item| output::json(item.get()) + "\n").collect();
            if !still_read(lines)? || (self.no_follow && !page.has_more) {
                return Ok(());
            }
            page = self.next_page(&remote, &page.next_cursor).await?;
        }
    }

    /// Waits out an outage. A refusal ends it.
    async fn next_page(&self, remote: &Remote, cursor: &str) -> Result<FeedPage> {
        let mut has_warned = false;
        loop {
            match self.page(remote, cursor, if self.no_follow { 0 } else { 30 }).await {
                Ok(page) => return Ok(page),
                Err(error) if is_outage(&error) && !self.no_follow => {
                    if !std::mem::replace(&mut has_warned, true) {
                        note("The server is unavailable; trying again.");
                    }
                    tokio::time::sleep(RECONNECT_AFTER).await;
                }
                Err(error) => {
                    let next = cursor.parse::<i64>()?.saturating_add(1);
                    return Err(error.context(format!("stopped; go on with --from {next}")));
                }
            }
        }
    }

    async fn page(&self, remote: &Remote, cursor: &str, wait: u32) -> Result<FeedPage> {
        let query = [("cursor", cursor), ("types", &self.types.join(",")), ("format", self.format.as_str())];
        remote.json(remote.get("/events").query(&query).query(&[("limit", 1000), ("wait", wait)])).await
    }
}

fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<reqwest::Error>()
        || error.downcast_ref::<Refused>().is_some_and(|refused| refused.status.is_server_error())
}
