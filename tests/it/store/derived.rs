//! Whatever is derived from the log can be derived again, by us or by stock postgres-es.

use cqrs_es::persist::{PersistedEventStore, SemanticVersionEventUpcaster};
use cqrs_es::{AggregateContext, EventStore};
use postgres_es::PostgresEventRepository;
use procura_domain::{Entity, Tenant, TenantId};
use procura_store::{Store, StoreOptions, Unit, Upcasters};
use sqlx::Executor;

use super::{count, varied_history};
use crate::support::*;

async fn dump(server: &TestServer, tables: &[&str]) -> Vec<String> {
    server.get("/agents").await.ok();
    let mut rows = Vec::new();
    for table in tables {
        let sql = format!("SELECT t::text FROM {table} t ORDER BY 1");
        let found: Vec<String> = sqlx::query_scalar(&sql).fetch_all(server.store().pool()).await.unwrap();
        assert!(!found.is_empty(), "{table} is empty");
        rows.extend(found);
    }
    rows
}

#[tokio::test]
async fn rebuilt_read_models_and_indexes_equal_the_live_ones() {
    let server = TestServer::bank().await;
    let busy = varied_history(&server).await;
    let tables = ["entities", "activity", "audit_index", "usage", "unique_keys"];
    let live = dump(&server, &tables).await;
    server
        .store()
        .pool()
        .execute("DELETE FROM unique_keys; UPDATE usage SET allowed = 0; DELETE FROM entities")
        .await
        .unwrap();
    let said = finish(&mut server.installation.command(&["projections", "rebuild", "--indexes"])).await.ok();
    assert!(said.starts_with("Rebuilt the read models from"), "{said}");
    assert_eq!(dump(&server, &tables).await, live);

    let server = server.restart(BANK, &[]).await;
    busy.through(&server).transfer(751).await.refused(403, "limit_exceeded");
    busy.through(&server).transfer(750).await.ok();
}

async fn assert_stock_agrees<A: Entity>(server: &TestServer, ours: &Store) {
    let pool = server.store().pool();
    let streams = sqlx::query_scalar("SELECT DISTINCT aggregate_id FROM events WHERE aggregate_type = $1")
        .bind(A::TYPE);
    for stream in streams.fetch_all(pool).await.unwrap() as Vec<String> {
        let repository = || PostgresEventRepository::new(pool.clone());
        let replayed = PersistedEventStore::<_, A>::new_event_store(repository())
            .load_aggregate(&stream)
            .await
            .unwrap()
            .aggregate;
        let from_snapshot = PersistedEventStore::<_, A>::new_snapshot_store(repository(), 100)
            .load_aggregate(&stream)
            .await
            .unwrap();
        let (tenant, id) = stream.split_once('/').unwrap();
        let load = async |unit: Unit| {
            Ok::<_, procura_store::Error>(
                EventStore::<A>::load_aggregate(&unit, id).await?.aggregate().clone(),
            )
        };
        assert_eq!(ours.read(&tenant.parse().unwrap(), load).await.unwrap(), replayed, "{stream}");
        assert_eq!(from_snapshot.aggregate, replayed, "{stream}");
    }
}

#[tokio::test]
async fn stock_postgres_es_loads_every_aggregate_to_the_same_state_with_or_without_snapshots() {
    let server = TestServer::bank().await;
    varied_history(&server).await;
    assert_eq!(
        count(&server, "SELECT count(*) FROM snapshots WHERE last_sequence BETWEEN 200 AND 249").await,
        1
    );
    let uncached =
        StoreOptions { cache_bytes: 0, ..StoreOptions::new(server.installation.master_key.clone()) };
    let cold = Store::open(&server.installation.database_url, uncached).await.unwrap();
    for ours in [server.store(), &cold] {
        macro_rules! each {
            ($($aggregate:ident),+) => { $(assert_stock_agrees::<procura_domain::$aggregate>(&server, ours).await;)+ };
        }
        procura_domain::with_aggregates!(each);
    }
}

#[tokio::test]
async fn an_upcaster_brings_an_old_event_up_to_date_wherever_it_is_read() {
    let server = TestServer::bank().await;
    let rename = |mut payload: Value| {
        payload["settings"]["description"] = json!("upcast");
        payload
    };
    let upcasters = Upcasters::new(vec![Box::new(SemanticVersionEventUpcaster::new(
        "tenant.configured",
        "2",
        Box::new(rename),
    ))]);
    let options = StoreOptions { upcasters, ..StoreOptions::new(server.installation.master_key.clone()) };
    let (store, main) =
        (Store::open(&server.installation.database_url, options).await.unwrap(), TenantId::main());
    let loaded = store.read(&main, async |unit| unit.state::<Tenant>(&main).await).await.unwrap();
    assert_eq!(loaded.settings.description, "upcast");

    let history = store
        .history::<Tenant>(&main, [&main], i64::MAX, procura_store::PersonalParts::LeftOut)
        .await
        .unwrap();
    let configured = history.iter().find(|event| event.event_type == "tenant.configured").unwrap();
    assert!(
        format!("{:?}", configured.event(store.upcasters())).contains("upcast")
            && !configured.data.get().contains("upcast")
    );
}

#[tokio::test]
async fn an_unreadable_event_stops_the_projections_and_health_says_so() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let foreign = "WITH head AS (UPDATE log_head SET position = position + 1 RETURNING *)
                   INSERT INTO events SELECT 'agent', 'default/agt_x', 1, 'agent.teleported', '1', '{}', '{}', position, time, 'default' FROM head";
    server.store().pool().execute(foreign).await.unwrap();
    let is_stuck =
        |worker: &Value| worker["name"] == "projections" && worker["stuck"] == true && worker["lag"] != 0;
    let health = async || send(server.at_base(reqwest::Method::GET, "/healthz")).await.ok();
    let stuck = eventually("the projector to stop", async || {
        Some(health().await).filter(|health| health["workers"].as_array().unwrap().iter().any(is_stuck))
    })
    .await;
    assert_eq!(stuck["status"], "degraded");
    server.get("/agents").await.refused(503, "read_models_behind");
    agent.echo().await.ok();
    server.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
}
