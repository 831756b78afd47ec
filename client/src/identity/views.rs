//! What is here, and what a server holds, for people and for scripts.

use procura_osaurus::{AccessKey, Address, AgentStanding, MasterStanding};
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::record::LocalAgent;
use super::{Owner, now, refusal};
use crate::Result;
use crate::cli::output::table;

#[derive(Serialize)]
struct AgentView<'a> {
    name: &'a str,
    /// These two are null once it is revoked.
    address: Option<Address>,
    index: Option<u32>,
    pairing_id: Option<Uuid>,
    servers: Vec<&'a str>,
}

#[derive(Serialize)]
struct KeyView<'a> {
    status: &'static str,
    prefix: &'a str,
    claims: &'a AccessKey,
}

impl<'a> AgentView<'a> {
    fn of(name: &'a str, agent: &'a LocalAgent) -> Self {
        let (address, index) = agent.derived.map(|derived| (derived.address, derived.index)).unzip();
        Self {
            name,
            address,
            index,
            pairing_id: agent.pairing_id,
            servers: agent.servers.keys().map(String::as_str).collect(),
        }
    }

    fn row(&self) -> [String; 3] {
        let pairing = self.pairing_id.map(|id| format!("pairs as {id}"));
        let notes: Vec<_> = self.servers.iter().copied().chain(pairing.as_deref()).collect();
        [
            format!("agent {}", self.name),
            self.address.map_or("revoked".to_owned(), String::from),
            notes.join(", "),
        ]
    }
}

impl Owner {
    pub(super) fn show(&self) -> Result<()> {
        let identity = self.home.require()?;
        identity.warn_unless_backed_up();
        let (master, kept_in, device) = (identity.master, identity.custody.place(), identity.device()?);
        let agents: Vec<_> = identity.agents.iter().map(|(name, agent)| AgentView::of(name, agent)).collect();
        let mut rows =
            vec![row("master", master, format!("key in the {kept_in}")), row("device", &device.id, "")];
        rows.extend(agents.iter().map(AgentView::row));
        let shown = json!({ "master": master, "kept_in": kept_in, "device": device, "agents": agents, "servers": identity.servers });
        self.output.either(&shown, &table(rows))
    }

    pub(super) fn show_agent(&self, name: &str) -> Result<()> {
        let identity = self.home.require()?;
        let view = AgentView::of(name, identity.agent(name)?);
        self.output.either(&view, &table(vec![view.row()]))
    }

    pub(super) fn list_keys(&self) -> Result<()> {
        let (identity, now) = (self.home.require()?, now());
        let keys: Vec<_> = identity
            .keys
            .iter()
            .map(|key| KeyView { status: key.status(now), prefix: &key.prefix, claims: &key.claims })
            .collect();
        let row = |KeyView { status, claims, .. }: &KeyView<'_>| {
            let end = claims.exp.and_then(|end| chrono::DateTime::from_timestamp(end, 0));
            let end = end.map_or("never".to_owned(), |end| end.date_naive().to_string());
            [
                claims.nonce.clone(),
                (*status).to_owned(),
                claims.aud.to_string(),
                end,
                claims.lbl.clone().unwrap_or_default(),
            ]
        };
        let heading = ["NONCE", "STATUS", "FOR", "EXPIRES", "LABEL"].map(String::from);
        self.output.either(&keys, &table([heading].into_iter().chain(keys.iter().map(row)).collect()))
    }

    pub(super) async fn status(&self, url: &str) -> Result<()> {
        let (issuer, (_, master)) = (self.issuer(url)?, self.home.unlock()?);
        let standing = self.catch_up(&master, &issuer).await?;
        let standing =
            standing.ok_or_else(|| refusal(format!("{} is not enrolled at {issuer}", master.address())))?;
        self.output.either(&standing, &table(rows_of(&standing)))
    }
}

fn rows_of(standing: &MasterStanding) -> Vec<[String; 3]> {
    let mut rows = vec![row("master", standing.master, &standing.status)];
    for AgentStanding { name, address, status, capabilities, .. } in &standing.agents {
        let kind = format!("agent {}", name.as_deref().unwrap_or_default());
        rows.push(row(&kind, address, format!("{status} {}", capabilities.join(", "))));
    }
    for entry in &standing.whitelist {
        rows.push(row(
            "trusted",
            entry.issuer,
            format!("for {}", entry.agent.map_or("every agent".to_owned(), String::from)),
        ));
    }
    for threshold in &standing.thresholds {
        rows.push(row("revoked", threshold.issuer, format!("keys up to counter {}", threshold.counter)));
    }
    for device in &standing.devices {
        rows.push(row("device", &device.id, if device.key.is_some() { "" } else { "software" }));
    }
    for pairing in &standing.pairings {
        rows.push(row("pairing", pairing.connector, format!("waits for a key to {}", pairing.agent)));
    }
    rows
}

fn row(kind: &str, name: impl ToString, note: impl ToString) -> [String; 3] {
    [kind.to_owned(), name.to_string(), note.to_string()]
}
