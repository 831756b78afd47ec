//! What a release stored opens, whole, in every later one. The fixtures are never edited.

use std::sync::Arc;

use procura_domain::TenantId;
use procura_store::{PersonalParts, Store, StoreOptions};
use sqlx::{Connection, Executor, PgConnection};

use crate::support::*;

/// Entries as they are exported, without their personal parts.
const FORMAT_1: &str = include_str!("../../fixtures/log-format-1.jsonl");

const RESTORE: &str = "
    WITH restored AS (
        INSERT INTO events
        SELECT aggregate_type, tenant || '/' || aggregate_id, sequence, type, version, data, meta, position, time, tenant
        FROM unnest($1::text[]) line, json_to_record(line::json) e(
            position bigint, tenant text, time timestamptz, type text, version text, aggregate_type text,
            aggregate_id text, sequence bigint, data json, meta json)
        RETURNING position, time)
    UPDATE log_head SET (position, time) = (SELECT max(position), max(time) FROM restored)";

#[tokio::test]
async fn a_log_in_the_first_format_gives_the_same_entries_and_the_same_access() {
    let (installation, entries) = (Installation::new().await, Vec::from_iter(FORMAT_1.lines()));
    let store = Store::open(&installation.database_url, StoreOptions::new(installation.master_key.clone()))
        .await
        .unwrap();
    sqlx::query(RESTORE).bind(&entries).execute(store.pool()).await.unwrap();
    store.rebuild_indexes().await.unwrap();
    let read = store.events_after(0, 1000, PersonalParts::LeftOut).await.unwrap();
    assert_eq!(Vec::from_iter(read.iter().map(|event| serde_json::to_string(event).unwrap())), entries);

    let server = TestServer::try_start(installation, "", &[]).await.unwrap();
    let access = server.items(&format!("/access-summary?position={}", entries.len())).await;
    let grant = &access[0]["capabilities"][0];
    assert_eq!((access.len(), &grant["name"]), (1, &json!("transfer")));
    assert_eq!(
        (&grant["constraints"], &grant["limits"]),
        (&json!({ "amount": { "max": 100 } }), &json!({ "daily_amount": 50 }))
    );
}

/// Short logs that tests wrote, with a blank line between them. `PROCURA_TEST_KEEP_LOGS` names a folder to collect more in.
const MANY_EVENTS: &str = include_str!("../../fixtures/logs-of-every-event.jsonl");

#[tokio::test]
async fn logs_with_events_of_every_aggregate_are_read_indexed_and_projected() {
    for log in MANY_EVENTS.split("\n\n") {
        let (installation, entries) = (Installation::new().await, Vec::from_iter(log.lines()));
        let options = StoreOptions::new(installation.master_key.clone());
        let store = Store::open(&installation.database_url, options).await.unwrap();
        sqlx::query(RESTORE).bind(&entries).execute(store.pool()).await.unwrap();
        let read = store.events_after(0, 1000, PersonalParts::LeftOut).await.unwrap();
        assert_eq!(read.len(), entries.len());
        for (event, entry) in read.iter().zip(entries) {
            event.event(store.upcasters()).unwrap();
            assert_eq!(serde_json::to_string(event).unwrap(), entry);
        }
        finish(&mut installation.command(&["projections", "rebuild", "--indexes"])).await.ok();
    }
}

#[test]
fn those_logs_hold_every_type_of_event_in_the_catalogue() {
    let catalogue = procura_formats::asyncapi();
    let types = catalogue["components"]["messages"].as_object().unwrap().keys();
    let missing: Vec<_> =
        types.filter(|name| !MANY_EVENTS.contains(&format!(r#""type":"{name}""#))).collect();
    // It goes to the bus, and is never in the log.
    assert_eq!(missing, [procura_formats::CHECKPOINT_TYPE]);
}

/// From `pg_dump --inserts`: an admin, an upstream credential, and an agent that has made 101 calls.
const DATABASE: &str = include_str!("../../fixtures/database-format-1.sql");
const ITS_MASTER_KEY: &str = "YSBtYXN0ZXIga2V5IGZvciBvbmUgdGVzdCBvbmx5ISE=";
const ITS_VERIFIER: &str =
    "procura/64e5b27ef1bf22d0/default+88f82819+AX7e0y8Szq7aBMPO26IIApvVT67YdkmDnMSuFdlMf1JX";

#[tokio::test]
async fn a_whole_database_keeps_its_secrets_personal_parts_snapshots_read_models_and_proofs() {
    let mut installation = Installation::new().await;
    Arc::get_mut(&mut installation).unwrap().master_key = ITS_MASTER_KEY.parse().unwrap();
    PgConnection::connect(&installation.database_url).await.unwrap().execute(DATABASE).await.unwrap();
    let server = TestServer::try_start(installation, "", AUTHENTICATED).await.unwrap();

    let session =
        server.post("/v1/sessions", json!({ "email": "ada@example.com", "password": PASSWORD })).await.ok();
    let admin = server.with_token(&text(&session["token"]));
    let upstream =
        server.store().secret(&TenantId::main(), "upstream/bank/https://api.example").await.unwrap();
    assert!(String::from_utf8(upstream.unwrap()).unwrap().contains("Bearer an-upstream-secret"));
    let agents = admin.items("/agents").await;
    assert_eq!((agents.len(), &agents[0]["name"]), (1, &json!("load-0")));
    admin.post(&format!("/agents/{}/revoke", text(&agents[0]["id"])), json!({})).await.ok();
    assert_eq!(admin.get("/audit/key").await.text.trim(), ITS_VERIFIER);
    let checked = admin.cli(&["audit", "check"]).await.ok();
    assert!(checked.contains("None of the 101 allowed uses") && checked.contains(" 0 erased"), "{checked}");
}
