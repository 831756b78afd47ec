//! Checkpoints, proofs and bundles. Instance admins reach the accounts' log as the tenant `_instance`.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::header;
use axum::response::IntoResponse;
use futures_util::stream;
use procura_commands::{CASCADE, facts};
use procura_domain::{ExportFormat, FactEvent, Permission, Thing};
use procura_store::Store;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::web::Access::All;
use crate::web::{Json, Manager, Query, Reply, Routes, at};

const CASCADE_PATIENCE: Duration = Duration::from_secs(5);

pub fn routes(routes: &mut Routes) {
    let (read, export) = (All(Permission::AuditRead), All(Permission::AuditExport));
    (routes.get(&at("/audit/checkpoint"), read, checkpoint))
        .summary("A C2SP signed checkpoint of all that has been committed, as text");
    routes.get(&at("/audit/key"), read, key).summary("The checkpoints' verifier key, as text");
    routes
        .get(&at("/audit/keys"), read, keys)
        .summary("Every verifier key, a line each, the current one first");
    (routes.post(&at("/audit/key/rotate"), All(Permission::AuditRotateKey), rotate_key))
        .summary("Replace the signing key, and give the new verifier key as text");
    (routes.get(&at("/audit/inclusion"), read, inclusion).summary("Prove that a leaf is in the tree"))
        .query::<InclusionQuery>()
        .reply::<ProofView>();
    (routes.get(&at("/audit/consistency"), read, consistency).summary("Prove that the tree only grew"))
        .query::<ConsistencyQuery>()
        .reply::<ProofView>();
    (routes.get(&at("/audit/events/{position}/receipt"), read, receipt))
        .summary("One event with its proof and a checkpoint, as a C2SP tlog-proof file");
    (routes.post(&at("/audit/bundle"), export, bundle))
        .summary("Stream every entry, personal part and checkpoint, as JSON Lines");
}

#[derive(Deserialize, IntoParams)]
pub struct InclusionQuery {
    /// The leaf, counted from 0.
    index: u64,
    /// The size of the tree, from a checkpoint.
    size: u64,
}

#[derive(Deserialize, IntoParams)]
pub struct ConsistencyQuery {
    /// The size in the earlier checkpoint.
    old_size: u64,
    /// The size in the later one.
    size: u64,
}

#[derive(Serialize, ToSchema)]
pub struct ProofView {
    /// In base64, in the order of RFC 9162.
    hashes: Vec<String>,
}

impl ProofView {
    fn of(hashes: &[impl ToString]) -> Json<Self> {
        Json(Self { hashes: hashes.iter().map(ToString::to_string).collect() })
    }
}

pub async fn checkpoint(manager: Manager) -> Reply<String> {
    Ok(manager.app.store.sealed(&manager.tenant).await?.checkpoint.to_string())
}

pub async fn key(manager: Manager) -> Reply<String> {
    Ok(manager.app.store.audit_key(&manager.tenant).await?.to_string())
}

async fn keys(manager: Manager) -> Reply<String> {
    Ok(manager.app.store.audit_keys(&manager.tenant).await?.iter().map(|key| format!("{key}\n")).collect())
}

async fn rotate_key(manager: Manager) -> Reply<String> {
    manager.run(async |unit| Ok(unit.rotate_audit_key().await?.to_string())).await
}

async fn inclusion(manager: Manager, Query(query): Query<InclusionQuery>) -> Reply<Json<ProofView>> {
    Ok(ProofView::of(&manager.app.store.inclusion_proof(&manager.tenant, query.index, query.size).await?))
}

async fn consistency(manager: Manager, Query(query): Query<ConsistencyQuery>) -> Reply<Json<ProofView>> {
    Ok(ProofView::of(
        &manager.app.store.consistency_proof(&manager.tenant, query.old_size, query.size).await?,
    ))
}

pub async fn receipt(manager: Manager) -> Reply<String> {
    let position = manager.parameter("position", Thing::Event)?;
    Ok(manager.app.store.receipt(&manager.tenant, position).await?.to_string())
}

async fn bundle(manager: Manager) -> Reply<impl IntoResponse> {
    let (store, room) = (&manager.app.store, manager.app.reserve(&manager.tenant)?);
    // A tenant's own log shows a user's disablement only once the cascade has recorded it there.
    if let Ok(outcome) = tokio::time::timeout(CASCADE_PATIENCE, await_cascade(store)).await {
        outcome?;
    }
    let exported = FactEvent::Exported {
        report: "audit".to_owned(),
        format: ExportFormat::Bundle,
        filter: BTreeMap::new(),
    };
    manager.run(async |unit| Ok(facts::record(&unit, exported.clone()).await?)).await?;
    let export = store.export(&manager.tenant).await?;
    let chunks = stream::unfold((manager, export, room), async |(manager, mut export, room)| {
        let chunk = export.next_chunk().await?;
        let allowed = manager.recheck().await.map(|_| chunk).map_err(|error| error.code);
        Some((allowed, (manager, export, room)))
    });
    Ok(([(header::CONTENT_TYPE, "application/jsonl")], axum::body::Body::from_stream(chunks)))
}

async fn await_cascade(store: &Store) -> Reply<()> {
    let head = store.head().await?;
    while store.checkpoint(CASCADE).await? < head {
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
    Ok(())
}
