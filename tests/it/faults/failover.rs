//! Losing the primary at the worst moment: while its standby is away.

use sqlx::{Connection, Executor, PgConnection};

use super::postgres::SUPERUSER;
use super::promises::Promise;
use super::*;

async fn fail_over(is_synchronous: bool) -> Evidence {
    let mut primary = Postgres::migrated().await;
    let mut standby = primary.standby().await;
    if is_synchronous {
        primary.set("synchronous_standby_names", "*").await;
        primary.until("SELECT FROM pg_stat_replication WHERE sync_state = 'sync'").await;
    }
    let (fleet, ledger) = (Fleet::start(&primary, None, TWO_REPLICAS).await, Ledger::default());
    let scenario = async {
        eventually("a checkpoint", async || ledger.checkpoints.borrow().first().map(drop)).await;
        standby.kill();
        primary.until("SELECT WHERE NOT EXISTS (SELECT FROM pg_stat_replication)").await;
        if is_synchronous {
            primary.until("SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep'").await;
            sleep(Duration::from_secs(1)).await;
        } else {
            let before = ledger.checkpoints.borrow().len();
            eventually("more lives", async || ledger.checkpoints.borrow().get(before + 5).map(drop)).await;
        }
        primary.kill();
        standby.start().await;
        standby.execute(SUPERUSER, "SELECT pg_promote()").await.unwrap();
        fleet.wire.redirect(standby.socket_folder());
        ledger.until_served().await;
    };
    under_load(&fleet, &ledger, Box::pin(scenario)).await;
    Evidence::gather(&standby, &fleet, &ledger).await
}

#[tokio::test]
async fn a_synchronous_standby_takes_over_with_nothing_acknowledged_lost() {
    fail_over(true).await.assert_promises_kept().await;
}

#[tokio::test]
async fn the_checker_finds_the_promises_that_an_asynchronous_standby_breaks() {
    let evidence = fail_over(false).await;
    for promise in [Promise::NoRecordNoAccess, Promise::RevocationIsExact, Promise::TheLogIsProvable] {
        assert!(!evidence.breaches(promise).await.is_empty(), "{promise:?}");
    }
}

#[tokio::test]
async fn a_standby_that_missed_a_revocation_is_never_asked() {
    let mut primary = Postgres::migrated().await;
    let fleet = Fleet::start(&primary, None, &["api"]).await;
    let client = fleet.api(0).unwrap().service_client().await;
    let token = json!({ "token": client.own_token(json!({})).await.ok()["access_token"] });
    let mut standby = primary.standby().await;
    standby.kill();
    primary.until("SELECT WHERE NOT EXISTS (SELECT FROM pg_stat_replication)").await;
    client.post("/oauth/revoke", token.clone()).await.ok();
    primary.kill();
    standby.start().await;
    fleet.wire.redirect(standby.socket_folder());

    let reply = client.post("/oauth/introspect", token).await;
    assert_eq!(reply.status, 503, "{}", reply.text);
    finish(&mut fleet.command(&["serve", "--listen", "127.0.0.1:0"]))
        .await
        .failed_saying("read-only, or a standby");
}

/// It takes over a minute, which is how long a worker waits for an answer.
#[tokio::test]
async fn a_worker_goes_on_after_its_database_vanishes_in_mid_query() {
    let postgres = Postgres::migrated().await;
    let fleet = Fleet::start(&postgres, None, &["all"]).await;
    let mut holder = PgConnection::connect(&postgres.url(SUPERUSER)).await.unwrap();
    holder.execute("BEGIN; LOCK audit_index").await.unwrap();
    let agent = fleet.api(0).unwrap().autonomous(json!(["echo"])).await;
    postgres.until("SELECT FROM pg_locks WHERE relation = 'audit_index'::regclass AND NOT granted").await;
    fleet.wire.fall_silent();
    holder.close().await.unwrap();

    eventually("calls to be allowed", async || (agent.echo().await.status == 200).then_some(())).await;
    let has_caught_up = "SELECT FROM checkpoints JOIN log_head USING (position) WHERE worker = 'projections'";
    postgres.until(has_caught_up).await;
    assert_eq!(fleet.api(0).unwrap().event_types("type=usage.allowed").await.len(), 1);
}
