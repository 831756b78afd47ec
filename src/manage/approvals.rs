use std::fmt::Display;
use std::io::Write;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, Subcommand};
use procura_domain::{AgentId, ApprovalId, ApprovalStatus, CapabilityName, Decimal, Name};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Client;
use super::input::{Confirm, Filled};
use super::output::{self, Columns};

const DETAIL: Columns = "id status purpose user_code agent_id agent_name host_id host_name mode user_id ip reason \
    binding_message created_at expires_at approved decided_by.id";

#[derive(Subcommand)]
pub enum Command {
    /// List requests.
    List(ApprovalFilter),
    /// Show who asks for what.
    Show(Request),
    /// Approve a request: all of it, or part of it on tighter terms.
    Approve {
        #[command(flatten)]
        request: Request,
        #[command(flatten)]
        verdict: Box<Verdict>,
        #[command(flatten)]
        confirm: Confirm,
    },
    /// Deny a request.
    Deny {
        #[command(flatten)]
        request: Request,
        /// Told to the agent.
        #[arg(long)]
        reason: Option<String>,
        /// Also refuse every later request from its host, if nobody has approved that host yet.
        #[arg(long)]
        block_host: bool,
    },
}

#[derive(Args, Serialize)]
pub struct ApprovalFilter {
    /// Such as pending.
    #[arg(long)]
    status: Option<ApprovalStatus>,
    /// Only this agent's.
    #[arg(long = "agent", value_name = "ID")]
    agent_id: Option<AgentId>,
}

#[derive(Args)]
pub struct Request {
    /// The request's id, or the code that the agent shows.
    #[arg(value_name = "ID-or-CODE")]
    id_or_code: Filled,
}

#[derive(Args)]
pub struct Verdict {
    /// Approve only these capabilities, and deny the rest.
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', conflicts_with = "except")]
    only: Vec<CapabilityName>,
    /// Deny these capabilities, and approve the rest.
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    except: Vec<CapabilityName>,
    /// Approve only what this agent role allows.
    #[arg(long)]
    role: Option<Name>,
    /// Add constraints to a capability, such as 'transfer={"amount":{"max":100}}'.
    #[arg(long, value_name = "NAME=JSON")]
    constrain: Vec<Term<Map<String, Value>>>,
    /// Allow a capability this many uses in 24 hours.
    #[arg(long, value_name = "NAME=COUNT")]
    daily_count: Vec<Term<u64>>,
    /// Allow a capability's amounts to add up to this in 24 hours.
    #[arg(long, value_name = "NAME=SUM")]
    daily_amount: Vec<Term<Decimal>>,
    /// Demand this many seconds between uses of a capability.
    #[arg(long, value_name = "NAME=SECONDS")]
    cooldown: Vec<Term<u32>>,
    /// Told to the agent about whatever is denied.
    #[arg(long)]
    reason: Option<String>,
}

/// A value for one capability.
#[derive(Clone)]
struct Term<T>(CapabilityName, T);

impl<T: FromStr<Err: Display>> FromStr for Term<T> {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, value) = text.split_once('=').context("name the capability first, as in transfer=…")?;
        Ok(Self(name.parse()?, value.parse().map_err(|problem| anyhow!("{problem}"))?))
    }
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let (approval, action, body) = match self {
            Self::List(filter) => {
                let columns = "id status user_code purpose capabilities expires_at agent_name";
                return client.list(client.get("/approvals").query(&filter)).print(columns).await;
            }
            Self::Show(request) => return client.print(&request.find(client).await?, describe),
            Self::Approve { request, verdict, confirm } => {
                let approval = request.find(client).await?;
                let body = verdict.body(&approval)?;
                if confirm.will_ask() {
                    writeln!(std::io::stderr(), "{}", describe(&approval))?;
                }
                confirm.ask("The names and the reason are the agent's own words. Approve?")?;
                (approval, "approve", body)
            }
            Self::Deny { request, reason, block_host } => {
                (request.find(client).await?, "deny", json!({ "reason": reason, "block_host": block_host }))
            }
        };
        let id: ApprovalId = output::text(&approval, "id").parse()?;
        client
            .show(
                client.post(&format!("/approvals/{id}/{action}")).json(&body),
                "id status agent_id agent_name approved",
            )
            .await
    }
}

impl Request {
    async fn find(&self, client: &Client) -> Result<Value> {
        if let Ok(id) = self.id_or_code.0.parse::<ApprovalId>() {
            return client.json(client.get(&format!("/approvals/{id}"))).await;
        }
        let found = client.list(client.get("/approvals").query(&[("code", &self.id_or_code)])).all().await?;
        found.into_iter().next().context("no request has this code")
    }
}

impl Verdict {
    /// The server approves just what is listed, on every term listed for it. So tightening one capability
    /// must list the others too.
    fn body(&self, approval: &Value) -> Result<Value> {
        fn limits<'a, T: Serialize>(
            limit: &'a str,
            terms: &'a [Term<T>],
        ) -> impl Iterator<Item = Value> + 'a {
            terms.iter().map(move |Term(name, value)| json!({ "name": name, "limits": { limit: value } }))
        }

        let asked: Vec<_> =
            output::elements(approval, "capabilities").iter().map(|ask| output::text(ask, "name")).collect();
        for name in self.only.iter().chain(&self.except) {
            ensure!(asked.contains(&name.as_str()), "{name} was not asked for");
        }
        let is_in = |list: &[CapabilityName], name| list.iter().any(|listed| listed.as_str() == name);
        let is_chosen =
            |name| (self.only.is_empty() || is_in(&self.only, name)) && !is_in(&self.except, name);
        let chosen: Vec<_> = asked.iter().copied().filter(|name| is_chosen(*name)).collect();
        ensure!(
            !chosen.is_empty() || asked.is_empty(),
            "that leaves nothing to approve; use `approvals deny`"
        );

        let mut listed: Vec<_> = chosen.iter().map(|name| json!({ "name": name })).collect();
        let tightened =
            (self.constrain.iter().map(|Term(name, rules)| json!({ "name": name, "constraints": rules })))
                .chain(limits("daily_count", &self.daily_count))
                .chain(limits("daily_amount", &self.daily_amount))
                .chain(limits("cooldown_seconds", &self.cooldown));
        for term in tightened {
            let name = output::text(&term, "name");
            ensure!(chosen.contains(&name), "{name} is not among the capabilities being approved");
            listed.push(term);
        }
        Ok(json!({ "capabilities": listed, "role": self.role, "reason": self.reason }))
    }
}

fn describe(approval: &Value) -> String {
    output::record_with_table(approval, DETAIL, "capabilities", "name strength read_only terms description")
}
