mod appending;
mod crashes;
mod derived;
mod released;
mod replicas;
mod sharing;
mod tenants;

use crate::support::*;

/// Something of every kind of aggregate, and one meter long enough to have snapshots.
async fn varied_history(server: &TestServer) -> Agent {
    let busy = server.approved(json!([{ "name": "transfer", "limits": { "daily_amount": 1000 } }])).await;
    for _ in 0..10 {
        futures_util::future::join_all((0..25).map(|_| busy.transfer(1)))
            .await
            .into_iter()
            .for_each(|reply| drop(reply.ok()));
    }
    let (denied, revoked) =
        (server.pending(json!(["echo"])).await, server.in_tenant("acme").autonomous(json!(["echo"])).await);
    server.deny(&denied.id, json!({})).await.ok();
    revoked.host.post("/host/revoke", json!({})).await.ok();
    revoked.echo().await.refused(403, "host_revoked");
    server.member("auditor").await;
    server.service("reviewer").await;
    server.pending(json!(["transfer"])).await;
    busy
}

async fn count(server: &TestServer, sql: &str) -> i64 {
    sqlx::query_scalar(sql).fetch_one(server.store().pool()).await.unwrap()
}
