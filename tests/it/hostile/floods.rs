use procura_domain::{Protocol, TenantId};
use procura_store::{Error, Origin, Room, Store, StoreOptions, Unit};

use crate::support::*;

#[test]
fn a_full_room_still_admits_a_tenant_that_holds_little() {
    let (room, [flooding, quiet]) =
        (Room::new(64), ["flooding", "quiet"].map(|slug| slug.parse::<TenantId>().unwrap()));
    let take_all = |tenant| std::iter::from_fn(|| room.take(tenant, 1).ok()).collect::<Vec<_>>();
    let (flood, rest) = (take_all(&flooding), take_all(&quiet));
    assert_eq!((flood.len(), rest.len()), (64, 2));
    drop((flood, rest));
    assert_eq!(take_all(&quiet).len(), 64);
}

#[tokio::test]
async fn one_tenants_flood_of_writes_leaves_room_for_anothers() {
    let installation = Installation::new().await;
    let options =
        StoreOptions { queue_bytes: 32 * (8 << 10), ..StoreOptions::new(installation.master_key.clone()) };
    let (store, origin) =
        (Store::open(&installation.database_url, options).await.unwrap(), Origin::system(Protocol::Worker));
    let write = async |slug: &str| {
        let burn = async |unit: Unit| {
            unit.burn("test", &unique("once"), unit.now());
            Ok::<_, Error>(())
        };
        store.transact(&slug.parse().unwrap(), &origin, burn).await
    };
    // On one thread, all of these reach the queue before the appender runs.
    let slugs = std::iter::repeat_n("flooding", 200).chain(["quiet"]);
    let mut outcomes = futures_util::future::join_all(slugs.map(&write)).await;
    assert!(outcomes.pop().unwrap().is_ok());
    assert!(outcomes.iter().any(|outcome| matches!(outcome, Err(Error::Busy))));
}
