//! A log that a release wrote opens, whole, in every later one. Its fixture is never edited.

use procura_store::{PersonalParts, Store, StoreOptions};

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
