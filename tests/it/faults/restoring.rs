//! Backup and restore, with the commands of the operations guide.

use super::postgres::{BACKUP, OWNER, SERVER, client};
use super::*;

#[tokio::test]
async fn a_dump_made_under_load_restores_to_a_log_that_verifies_and_grows() {
    let (original, restored) = tokio::join!(Postgres::migrated(), Postgres::new());
    let (fleet, ledger) = (Fleet::start(&original, None, TWO_REPLICAS).await, Ledger::default());
    let file = |name: &str| fleet.folder().join(name).to_str().unwrap().to_owned();
    let (dump, before, after) = (file("procura.dump"), file("before"), file("after"));
    let backup = async {
        let checkpoint =
            eventually("a checkpoint", async || ledger.checkpoints.borrow().get(2).cloned()).await;
        std::fs::write(&before, checkpoint).unwrap();
        let acknowledged = ledger.clone();
        client("pg_dump", &["--format", "custom", "--file", &dump, &original.url(BACKUP)]).await.ok();
        ledger.until_served().await;
        acknowledged
    };
    let acknowledged = under_load(&fleet, &ledger, Box::pin(backup)).await;
    std::fs::write(&after, fleet.api(0).unwrap().cli(&["audit", "checkpoint"]).await.ok()).unwrap();
    fleet.end_all(Signal::SIGKILL).await;
    drop(original);

    let url = restored.url(OWNER);
    client("pg_restore", &["--single-transaction", "--no-owner", "--no-privileges", "--dbname", &url, &dump])
        .await
        .ok();
    restored.migrate(OWNER, SERVER).await.ok();
    fleet.wire.redirect(restored.socket_folder());
    finish(&mut fleet.command(&["doctor"])).await.ok();
    fleet.revive().await;

    let api = fleet.api(0).unwrap();
    api.cli(&["audit", "check", "--since", &before]).await.ok();
    let shortened = api.cli(&["audit", "check", "--since", &after]).await;
    assert_eq!(shortened.code, Some(1), "a later checkpoint shows that something was lost");
    let refusal = restored.execute(OWNER, "DELETE FROM events").await.unwrap_err();
    assert!(refusal.to_string().contains("append-only"), "{refusal}");
    restored.execute(BACKUP, "SELECT FROM events").await.unwrap();

    under_load(&fleet, &acknowledged, acknowledged.until_served()).await;
    Evidence::gather(&restored, &fleet, &acknowledged).await.assert_promises_kept().await;
}
