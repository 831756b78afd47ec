//! Workers take recent events from memory, and only while the log has the same.

use std::sync::Arc;

use procura_domain::{About, Metering, Personal, Protocol, TenantId};
use procura_store::{Origin, PersonalParts, Recorded, Store, StoreOptions};
use sqlx::Executor;

use crate::support::*;

async fn entries(store: &Store) -> Vec<Arc<Recorded>> {
    store.seize("reader").await.unwrap().next_entries(1000).await.unwrap()
}

async fn assert_as_stored(store: &Store, entries: &[Arc<Recorded>]) {
    let stored = store.events_after(0, 1000, PersonalParts::LeftOut).await.unwrap();
    assert_eq!(serde_json::to_string(entries).unwrap(), serde_json::to_string(&stored).unwrap());
    assert!(entries.len() == 100 && entries.iter().all(|entry| entry.personal.is_none()));
}

#[tokio::test]
async fn shared_events_are_the_stored_bytes_and_give_way_to_a_log_that_has_gone_another_way() {
    let installation = Installation::new().await;
    let options = StoreOptions::new(installation.master_key.clone());
    let store = Store::open(&installation.database_url, options).await.unwrap();
    let (tenant, origin, agent) =
        (TenantId::main(), Origin::system(Protocol::Shell), "agt_1".parse().unwrap());
    let append = store.transact(&tenant, &origin, async |unit| {
        for _ in 0..100 {
            unit.meter(&agent, About::default(), Metering::ExtendSession, Personal::named(Some("Ada")))
                .await?;
        }
        Ok::<_, procura_store::Error>(())
    });
    append.await.unwrap();
    let (first, second) = (entries(&store).await, entries(&store).await);
    assert!(Arc::ptr_eq(&first[0], &second[0]));
    assert_as_stored(&store, &first).await;

    let diverge = "ALTER TABLE events DISABLE TRIGGER USER;
                   UPDATE events SET time = time + interval '1 second' WHERE position > 90";
    store.pool().execute(diverge).await.unwrap();
    assert_as_stored(&store, &entries(&store).await).await;
}
