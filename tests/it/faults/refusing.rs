//! A database that answers, and cannot write.

use reqwest::Method;

use super::ledger::Act;
use super::*;

#[tokio::test]
async fn a_read_only_database_is_refused_cleanly_and_used_again_once_it_can_write() {
    let postgres = Postgres::migrated().await;
    let (fleet, ledger) = (Fleet::start(&postgres, None, TWO_REPLICAS).await, Ledger::default());
    let api = fleet.api(0).unwrap();
    let agent = api.autonomous(json!(["echo"])).await;
    let scenario = async {
        ledger.until_served().await;
        postgres.set("default_transaction_read_only", "on").await;
        let revoke = format!("/agents/{}/revoke", agent.id);
        let refusals: [Reply; 2] = tokio::join!(agent.echo(), api.post(&revoke, json!({}))).into();
        for reply in refusals {
            assert_eq!(reply.refused(503, "temporarily_unavailable").header("retry-after"), "1");
        }
        send(api.at_base(Method::GET, "/healthz")).await.ok();
        postgres.set("default_transaction_read_only", "off").await;
        ledger.until_served().await;
        agent.echo().await.ok();
    };
    under_load(&fleet, &ledger, Box::pin(scenario)).await;
    Evidence::gather(&postgres, &fleet, &ledger).await.assert_promises_kept().await;
}

/// A limit on the size of PostgreSQL's files stands in for the disk, which only root could fill safely.
#[tokio::test]
async fn a_full_database_is_refused_cleanly_and_used_again_once_it_has_room() {
    let mut postgres = Postgres::migrated().await;
    postgres.kill();
    postgres.start_with_files_up_to("2048").await;
    let (fleet, ledger) = (Fleet::start(&postgres, None, TWO_REPLICAS).await, Ledger::default());
    let agent = fleet.api(0).unwrap().autonomous(json!(["echo"])).await;
    let large_call = || {
        let noise: String = (0..400).map(|_| unique("")).collect();
        agent.call(&agent.execute_token(json!({})), "echo", json!({ "noise": noise }))
    };
    let scenario = async {
        let act = Act::Use { capability: "echo" };
        for _ in 0..2000 {
            if ledger.send(act.clone(), &[], large_call()).await.is_none() {
                break;
            }
        }
        assert_eq!(
            send(large_call()).await.refused(503, "temporarily_unavailable").header("retry-after"),
            "1"
        );
        postgres.kill();
        postgres.start().await;
        ledger.until_served().await;
        send(large_call()).await.ok();
    };
    under_load(&fleet, &ledger, Box::pin(scenario)).await;
    Evidence::gather(&postgres, &fleet, &ledger).await.assert_promises_kept().await;
}
