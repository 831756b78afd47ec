//! The keys that sign tokens, statements and security events.

use procura_commands::signer;
use procura_domain::{Generation, KeyRing, LONGEST_ACCESS_TOKEN, Permission, Rotation, Seconds};
use procura_projections::Page;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, Manager, Reply, Routes};

/// Twice the time for which the JWKS may be cached.
const NOTICE: Seconds = Seconds(600);

pub fn routes(routes: &mut Routes) {
    (routes.get("/v1/signing-keys", All(Permission::SigningKeyManage), list))
        .summary("List the generations of signing keys that are published")
        .reply::<Page<Generation>>();
    (routes.post("/v1/signing-keys/rotate", All(Permission::SigningKeyManage), rotate))
        .summary("Publish new signing keys; they sign after ten minutes, and the old ones retire a day later")
        .body::<Rotating>()
        .reply::<Page<Generation>>();
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rotating {
    /// For a key that has leaked: the new ones sign at once, and every token so far stops working.
    #[serde(default)]
    immediately: bool,
}

async fn list(manager: Manager) -> Reply<Json<Page<Generation>>> {
    Ok(view(&manager, &*manager.run(async |unit| Ok(signer::ring(&unit).await?)).await?))
}

async fn rotate(
    manager: Manager,
    Body(Rotating { immediately }): Body<Rotating>,
) -> Reply<Json<Page<Generation>>> {
    manager.require_deliberate().await?;
    let (notice, overlap) = if immediately { Default::default() } else { (NOTICE, LONGEST_ACCESS_TOKEN) };
    let rotating = manager.run(async |unit| {
        Ok(manager.app.signer.rotate(&unit, Rotation { at: unit.now(), notice, overlap }).await?)
    });
    Ok(view(&manager, &*rotating.await?))
}

fn view(manager: &Manager, ring: &KeyRing) -> Json<Page<Generation>> {
    Json(Page::whole(ring.believed(manager.now()).cloned().collect()))
}
