//! Who could do what, and how much of it they did.

use anyhow::Result;
use clap::{Args, Subcommand};
use procura_domain::{AgentId, CapabilityName, HostId, UserId};
use serde::Serialize;
use serde_json::Value;

use super::Client;
use super::export::Export;
use super::input::Filled;
use super::output::elements;

const EXPORT: &str = "/access-summary/export";

#[derive(Subcommand)]
pub enum Command {
    /// List what each agent can do, now or as of a moment.
    Summary {
        #[command(flatten)]
        as_of: AsOf,
        #[command(flatten)]
        filter: AccessFilter,
        #[command(flatten)]
        export: Export,
    },
    /// List what each agent gained and lost between two moments.
    Diff {
        #[command(flatten)]
        between: Between,
        #[command(flatten)]
        filter: AccessFilter,
    },
    /// List standing grants with their last use, flagging those that lie unused.
    Review {
        /// Flag grants that have gone this long without a use; 14 by default.
        #[arg(long, value_name = "DAYS")]
        unused_days: Option<u16>,
        #[command(flatten)]
        filter: AccessFilter,
        #[command(flatten)]
        export: Export,
    },
}

#[derive(Args, Serialize)]
pub struct AsOf {
    /// A time, such as 2026-03-03 (the end of that day in UTC), 2026-03-03T14:00+01:00 or 7d (ago).
    #[arg(long, value_name = "TIME", conflicts_with = "position")]
    as_of: Option<Filled>,
    /// A position in the log, instead of a time.
    #[arg(long)]
    position: Option<u64>,
}

#[derive(Args, Serialize)]
pub struct AccessFilter {
    /// Only what concerns this capability.
    #[arg(long, value_name = "NAME")]
    capability: Option<CapabilityName>,
    /// Only this agent's.
    #[arg(long = "agent", value_name = "ID")]
    agent_id: Option<AgentId>,
    /// Only this host's.
    #[arg(long = "host", value_name = "ID")]
    host_id: Option<HostId>,
    /// Only this user's.
    #[arg(long = "user", value_name = "ID")]
    user_id: Option<UserId>,
}

#[derive(Args, Serialize)]
pub struct Period {
    /// A time, such as 2026-03-03 (the start of that day in UTC), 2026-03-03T14:00+01:00 or 7d (ago).
    #[arg(long, value_name = "TIME")]
    from: Option<Filled>,
    /// A time; a bare date is the end of that day. Now, by default.
    #[arg(long, value_name = "TIME")]
    to: Option<Filled>,
}

#[derive(Args, Serialize)]
pub struct Between {
    #[command(flatten)]
    #[serde(flatten)]
    period: Period,
    /// A position in the log, instead of --from.
    #[arg(long, value_name = "POSITION", conflicts_with = "from", required_unless_present = "from")]
    from_position: Option<u64>,
    /// A position in the log, instead of --to.
    #[arg(long, value_name = "POSITION", conflicts_with = "to")]
    to_position: Option<u64>,
}

#[derive(Args, Serialize)]
pub struct Usage {
    /// Only this agent's.
    #[arg(long = "agent", value_name = "ID")]
    agent_id: Option<AgentId>,
    #[arg(long, value_name = "NAME")]
    capability: Option<CapabilityName>,
    #[command(flatten)]
    #[serde(flatten)]
    period: Period,
    #[arg(long, value_parser = ["hour", "day"], default_value = "day")]
    interval: String,
    /// Add all agents and capabilities up into one row for each interval.
    #[arg(long)]
    total: bool,
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        match self {
            Self::Summary { as_of, filter, export } => {
                if export.is_wanted() {
                    return export.download(client, client.get(EXPORT).query(&as_of).query(&filter)).await;
                }
                let list = client.list(client.get("/access-summary").query(&as_of).query(&filter));
                let columns = "agent_id agent_name capability granted_by.id granted_at terms";
                list.rows(|agent| grant_rows(&agent, &["capabilities"])).print(columns).await
            }
            Self::Diff { between, filter } => {
                let list = client.list(client.get("/access-summary/diff").query(&between).query(&filter));
                let columns = "agent_id agent_name change capability terms";
                list.rows(|agent| grant_rows(&agent, &["lost", "gained"])).print(columns).await
            }
            Self::Review { unused_days, filter, export } => {
                let request = client.get(if export.is_wanted() { EXPORT } else { "/grants" });
                let request = request.query(&[("unused_days", unused_days)]).query(&filter);
                if export.is_wanted() {
                    return export.download(client, request).await;
                }
                client
                    .list(request)
                    .print("agent_id agent_name name granted_at last_used_at unused terms")
                    .await
            }
        }
    }
}

impl Usage {
    pub async fn run(self, client: &Client) -> Result<()> {
        let columns =
            if self.total { "start allowed denied" } else { "start agent_id capability allowed denied" };
        client.list(client.get("/usage").query(&self)).print(columns).await
    }
}

/// A row for each grant in these lists of an agent's. Its `change` is the name of its list.
fn grant_rows(agent: &Value, lists: &[&str]) -> Vec<Value> {
    let row = |list: &str, grant: &Value| {
        let mut row = grant.as_object().cloned().unwrap_or_default();
        row.extend(
            ["agent_id", "agent_name"].map(|field| (field.to_owned(), agent.get(field).cloned().into())),
        );
        row.insert("capability".to_owned(), grant.get("name").cloned().into());
        row.insert("change".to_owned(), list.into());
        Value::Object(row)
    };
    lists.iter().flat_map(|list| elements(agent, list).iter().map(move |grant| row(list, grant))).collect()
}
