//! All that the promises are judged by, gathered once the load has ended.

use serde::Deserialize;

use super::*;
use crate::siem::broker::TestBus;

const DERIVED_TABLES: [&str; 5] = ["entities", "activity", "audit_index", "usage", "unique_keys"];
const WORKERS_BEHIND: &str = "SELECT FROM checkpoints c, log_head h WHERE c.position < h.position";
const LOG: &str = "
    SELECT json_build_object('position', position, 'tenant', tenant, 'kind', event_type,
        'subject', split_part(aggregate_id, '/', 2), 'request_id', metadata->>'request_id',
        'agent_id', metadata->>'agent_id', 'host_id', metadata->>'host_id',
        'capability', payload->>'capability', 'has_personal', personal IS NOT NULL)::text
    FROM events ORDER BY position";

/// Read from the table, by none of the server's code.
#[derive(Clone, Debug, Deserialize)]
pub struct Event {
    pub position: i64,
    pub tenant: String,
    pub kind: String,
    pub subject: String,
    pub request_id: String,
    pub agent_id: Option<String>,
    pub host_id: Option<String>,
    pub capability: Option<String>,
    pub has_personal: bool,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub id: String,
    pub position: i64,
    pub request_id: String,
}

#[derive(Clone)]
pub struct Evidence {
    pub ledger: Ledger,
    pub log: Vec<Event>,
    pub live_rows: Vec<String>,
    pub rebuilt_rows: Vec<String>,
    /// The stream from its first offset, with any repeats; None without a broker.
    pub bus: Option<Vec<Message>>,
    /// The default tenant's exported entries, and the key that signs its checkpoints.
    pub entries: Vec<String>,
    pub key: String,
    /// What `audit verify` and `audit check` objected to.
    pub objections: Vec<String>,
}

impl Evidence {
    pub async fn gather(postgres: &Postgres, fleet: &Fleet, ledger: &Ledger) -> Self {
        stop_workers_at_the_head(postgres, fleet).await;
        let log: Vec<Event> =
            postgres.texts(LOG).await.iter().map(|row| serde_json::from_str(row).unwrap()).collect();
        let live_rows = derived_rows(postgres).await;
        finish(&mut fleet.command(&["projections", "rebuild", "--indexes"])).await.ok();
        let rebuilt_rows = derived_rows(postgres).await;
        let bus = match &fleet.amqp_url {
            Some(url) => Some(read_bus(url, log.last().unwrap().position, ledger).await),
            None => None,
        };

        fleet.revive().await;
        let (api, bundle) = (fleet.api(0).unwrap(), fleet.folder().join(unique("bundle")));
        let (key, out) = (api.cli(&["audit", "key"]).await.ok().trim().to_owned(), bundle.to_str().unwrap());
        api.cli(&["audit", "export", "--out", out]).await.ok();
        let verdicts = [
            finish(&mut procura(&["audit", "verify", out, "--key", &key])).await,
            api.cli(&["audit", "check"]).await,
        ];
        let objections = verdicts.into_iter().filter(|run| run.code != Some(0)).map(|run| run.err).collect();
        let entries = std::fs::read_to_string(bundle.join("entries.jsonl")).unwrap();
        let entries = entries.lines().map(str::to_owned).collect();
        fleet.end_all(Signal::SIGTERM).await;
        Self { ledger: ledger.clone(), log, live_rows, rebuilt_rows, bus, entries, key, objections }
    }

    pub fn uses(&self) -> impl Iterator<Item = &Event> {
        self.log.iter().filter(|event| event.kind == "usage.allowed")
    }
}

/// Workers append too, so the head may move as they stop.
async fn stop_workers_at_the_head(postgres: &Postgres, fleet: &Fleet) {
    for _ in 0..5 {
        fleet.revive().await;
        postgres.until(&format!("SELECT WHERE NOT EXISTS ({WORKERS_BEHIND})")).await;
        fleet.end_those_with_workers(Signal::SIGTERM).await;
        if !postgres.finds(WORKERS_BEHIND).await {
            return;
        }
    }
    panic!("the log keeps growing without any client");
}

async fn derived_rows(postgres: &Postgres) -> Vec<String> {
    let tables = DERIVED_TABLES.map(|table| format!("SELECT '{table} ' || t::text FROM {table} t"));
    postgres.texts(&tables.join(" UNION ALL ")).await
}

/// The checkpoints between the events join those that the clients kept.
async fn read_bus(url: &str, head: i64, ledger: &Ledger) -> Vec<Message> {
    let mut reader = TestBus::at(url.to_owned(), "procura.log".to_owned()).await.read().await;
    let mut messages = Vec::<Message>::new();
    while messages.last().is_none_or(|last| last.position < head) {
        let (delivery, event) = reader.next().await;
        delivery.ack(<_>::default()).await.unwrap();
        let data = &event["data"];
        match delivery.routing_key.as_str() {
            "default.audit.checkpoint" => ledger.checkpoints.borrow_mut().push(text(&data["checkpoint"])),
            key if key.ends_with(".audit.checkpoint") => {}
            _ => messages.push(Message {
                id: text(&event["id"]),
                position: data["position"].as_i64().unwrap(),
                request_id: text(&data["request_id"]),
            }),
        }
    }
    messages
}
