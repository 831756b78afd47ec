//! Revoking, all at once, the agents that signed themselves up.

use procura_commands::agents;
use procura_domain::{Agent, AgentId, AgentProtocol, Permission};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::All;
use crate::web::{Body, Json, Manager, Reply, Routes, at};

const AGENTS_PER_COMMIT: usize = 100;

pub fn routes(routes: &mut Routes) {
    (routes.post(&at("/sign-ups/revoke"), All(Permission::AgentRevoke), revoke))
        .summary("Revoke the agents that signed themselves up through auth.md")
        .body::<RevokingSignUps>()
        .reply::<RevokedSignUps>();
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RevokingSignUps {
    /// Only those that this provider vouched for.
    issuer: Option<String>,
    /// Only those that nobody has claimed.
    #[serde(default)]
    unclaimed: bool,
    reason: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct RevokedSignUps {
    revoked: usize,
}

async fn revoke(manager: Manager, Body(body): Body<RevokingSignUps>) -> Reply<Json<RevokedSignUps>> {
    let prefix = Agent::admitted_by(AgentProtocol::AuthMd);
    let live = manager.run(async |unit| Ok(unit.owners::<AgentId>(&prefix, u32::MAX).await?)).await?;
    let mut revoked = 0;
    for batch in live.chunks(AGENTS_PER_COMMIT) {
        revoked += manager.run(async |unit| body.revoke_among(&unit, batch).await).await?;
    }
    Ok(Json(RevokedSignUps { revoked }))
}

impl RevokingSignUps {
    async fn revoke_among(&self, unit: &Unit, ids: &[AgentId]) -> Reply<usize> {
        let mut revoked = 0;
        for id in ids {
            if self.covers(&*unit.state::<Agent>(id).await?) {
                agents::revoke(unit, id, self.reason.as_deref()).await?;
                revoked += 1;
            }
        }
        Ok(revoked)
    }

    fn covers(&self, agent: &Agent) -> bool {
        let is_of_issuer =
            agent.sign_up().is_some_and(|own| self.issuer.is_none() || own.issuer == self.issuer);
        is_of_issuer && !agent.status.is_final() && (!self.unclaimed || agent.sandbox().is_some())
    }
}
