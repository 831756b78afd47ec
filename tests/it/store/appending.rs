//! Group commit, and what the log refuses.

use futures_util::future::join_all;
use procura_commands::{facts, new_id};
use procura_domain::{
    Email, FactEvent, Personal, Protocol, Tenant, TenantCommand, TenantId, User, UserCommand, UserId,
};
use procura_store::{Error, Origin, Store, StoreOptions};
use sqlx::Executor;

use super::count;
use crate::support::*;

async fn record(store: &Store, text: &str) -> Result<(), Error> {
    let fact = FactEvent::KeyRotated { retired: text.to_owned(), key: String::new() };
    store
        .transact(&TenantId::main(), &Origin::system(Protocol::Shell), async |unit| {
            facts::record(&unit, fact.clone()).await
        })
        .await
}

#[tokio::test]
async fn a_bad_unit_fails_alone_and_leaves_no_gap() {
    let server = TestServer::bank().await;
    let refuse = "ALTER TABLE events ADD CHECK (payload::text NOT LIKE '%poison%')";
    server.store().pool().execute(refuse).await.unwrap();
    let texts = ["fine", "a\0b", "fine", &"x".repeat(300_000), "poison", "fine", "\\u0000"];
    let outcomes = join_all(texts.iter().map(|text| record(server.store(), text))).await;
    let stored: Vec<_> = outcomes.iter().map(Result::is_ok).collect();
    assert_eq!(stored, [true, false, true, false, false, true, true], "{outcomes:?}");
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Ok(()) | Err(Error::Unstorable(_)))));
    assert_eq!(count(&server, "SELECT max(position) - count(*) FROM events").await, 0);
}

#[tokio::test]
async fn of_units_that_claim_one_key_one_commits() {
    let server = TestServer::bank().await;
    let profile =
        Personal { email: Some("Same@Example.com".parse::<Email>().unwrap()), ..Personal::default() };
    let (tenant, origin) = (TenantId::instance(), Origin::system(Protocol::Shell));
    let create = async |unit: procura_store::Unit| {
        let id: UserId = new_id();
        unit.execute_with::<User>(&id, UserCommand::Create(id.clone()), profile.clone()).await
    };
    let outcomes = join_all((0..8).map(|_| server.store().transact(&tenant, &origin, create))).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1);
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Ok(_) | Err(Error::KeyTaken))));
}

#[tokio::test]
async fn a_unit_runs_again_if_what_it_only_read_has_changed() {
    let server = TestServer::bank().await;
    let (store, tenant, origin) = (server.store(), TenantId::main(), Origin::system(Protocol::Shell));
    let stop = async |unit: procura_store::Unit| unit.execute::<Tenant>(&tenant, TenantCommand::Stop).await;
    let deciding = store.transact(&tenant, &origin, async |unit| {
        let was_stopped = unit.state::<Tenant>(&tenant).await?.is_stopped;
        store.transact(&tenant, &origin, stop).await?;
        facts::record(&unit, FactEvent::KeyRotated { retired: was_stopped.to_string(), key: String::new() })
            .await
    });
    deciding.await.unwrap();
    let recorded = server.items("/audit?type=audit.key_rotated").await;
    assert_eq!((recorded.len(), &recorded[0]["data"]["retired"]), (1, &json!("true")));
}

#[tokio::test]
async fn a_full_queue_answers_503_and_records_nothing() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let mut blocker = server.store().pool().begin().await.unwrap();
    blocker.execute("SELECT FROM log_head FOR UPDATE").await.unwrap();
    // Each call waits with a megabyte, and the queue holds 32.
    let mut calls = tokio::task::JoinSet::new();
    for _ in 0..36 {
        calls.spawn(send(agent.call(
            &agent.execute_token(json!({})),
            "echo",
            json!({ "x": "x".repeat(1_000_000) }),
        )));
    }
    let first = calls.join_next().await.unwrap().unwrap().refused(503, "busy");
    assert_eq!(first.header("retry-after"), "1");
    drop(blocker);
    let acknowledged = calls.join_all().await.iter().filter(|reply| reply.status == 200).count();
    assert_eq!(
        count(&server, "SELECT count(*) FROM events WHERE event_type = 'usage.allowed'").await,
        acknowledged as i64
    );
}

#[tokio::test]
async fn the_database_refuses_every_change_to_the_log_but_erasure() {
    let server = TestServer::bank().await;
    for change in [
        "DELETE FROM events",
        "TRUNCATE events",
        "UPDATE events SET payload = '{}'",
        "UPDATE events SET position = -position",
        "UPDATE events SET personal = 'forged'",
        "DELETE FROM log_head",
    ] {
        let refusal = server.store().pool().execute(change).await.unwrap_err();
        assert!(refusal.to_string().contains("append-only"), "{change}: {refusal}");
    }
    server.store().pool().execute("UPDATE events SET personal = NULL").await.unwrap();
}

#[tokio::test]
async fn time_never_goes_backwards_along_the_log() {
    let server = TestServer::bank().await;
    let installation = &server.installation;
    let behind = Store::open(&installation.database_url, StoreOptions::new(installation.master_key.clone()))
        .await
        .unwrap();
    server.advance(3600);
    for store in [server.store(), &behind, server.store(), &behind] {
        record(store, "tick").await.unwrap();
    }
    let sql =
        "SELECT count(*) FROM events a JOIN events b ON b.position = a.position + 1 WHERE b.time < a.time";
    assert_eq!(count(&server, sql).await, 0);
}

#[tokio::test]
async fn personal_data_is_only_in_the_personal_part() {
    let server = TestServer::bank().await;
    let asking = json!({ "name": "Zelda", "host_name": "Zelda's laptop", "reason": "for Zelda", "capabilities": ["echo"] });
    let agent = server.host().register(asking).await;
    server.approve(&agent.id, json!({ "reason": "I am Zelda" })).await.ok();
    agent.execute("echo", json!({ "who": "Zelda" })).await.ok();
    server.post("/v1/users", json!({ "email": "Zelda@example.com", "name": "Zelda" })).await.ok();
    assert_eq!(count(&server, "SELECT count(*) FROM events WHERE personal ILIKE '%zelda%'").await, 6);
    let elsewhere =
        "SELECT count(*) FROM events WHERE payload::text || metadata::text ~* 'zelda|127\\.0\\.0\\.1'";
    assert_eq!(count(&server, elsewhere).await, 0);
}
