//! A signed-in person claims an agent by its link or its short code.

use procura_commands::agents::signing_up::{self, Claiming};
use procura_commands::agents::{self, Presence, UserCode, Verdict};
use procura_domain::{AgentProtocol, ApprovalId, Chain};
use procura_store::Unit;
use serde::Deserialize;

use super::claim::Claim;
use super::earlier::replies::Registration;
use super::error::{Dialect, already_claimed, claim_expired};
use crate::oauth::refusal;
use crate::web::{ApiError, Body, Json, Manager, Reply, offering};

#[derive(Deserialize)]
pub struct Invitation {
    #[serde(alias = "token")]
    claim_token: Option<String>,
    #[serde(alias = "code")]
    user_code: Option<String>,
}

impl Invitation {
    pub fn is_empty(&self) -> bool {
        self.claim_token.is_none() && self.user_code.is_none()
    }

    async fn agent(&self, unit: &Unit) -> Reply<Chain> {
        let typed = match (&self.claim_token, &self.user_code) {
            (Some(claim_token), _) => return Ok(Claim::unclaimed(unit, claim_token).await?.chain),
            (None, Some(typed)) => typed,
            (None, None) => return Err(ApiError::invalid("claim_token or user_code is required")),
        };
        offering(unit, AgentProtocol::AuthMd).await?;
        let unknown =
            || refusal("invalid_claim_token", "no agent is waiting under this code; it may have expired");
        let code = UserCode::typed(typed).ok_or_else(unknown)?;
        let chain =
            agents::chain(unit, &signing_up::by_short_code(unit, &code).await?.ok_or_else(unknown)?).await?;
        match agents::standing(unit, &chain).await?.status().is_final() {
            true => Err(claim_expired()),
            false if chain.agent.sandbox().is_none() => Err(already_claimed()),
            false => Ok(chain),
        }
    }
}

/// The request that the caller can now decide. Coming again finds the same one.
pub async fn open_claim(manager: &Manager, invitation: &Invitation) -> Reply<ApprovalId> {
    let user = manager.caller.person()?;
    let guess = manager.app.limiters.guess(manager.ip, &format!("code by {user}"), manager.now())?;
    let opening = manager.run(async |unit| {
        let chain = invitation.agent(&unit).await?;
        let own = signing_up::latest_claim(&unit, &chain.agent).await?.filter(|approval| {
            let is_open = approval.require_open(unit.now()).is_ok();
            is_open && approval.challenge.is_none() && approval.request.user_id.as_ref() == Some(user)
        });
        let approval = match own {
            Some(approval) => approval,
            None => {
                signing_up::request_claim(
                    &unit,
                    manager.app.rules(),
                    chain.agent.id(),
                    &Claiming::By(user.clone()),
                )
                .await?
            }
        };
        Ok(approval.request.id.clone())
    });
    let id = opening.await?;
    guess.was_right();
    Ok(id)
}

/// Approves all that the agent asks for, under the same rules as the console.
pub async fn confirm(manager: Manager, Body(invitation): Body<Invitation>) -> Reply<Json<Registration>> {
    let id = open_claim(&manager, &invitation).await.map_err(|error| Dialect::Json.rename(error))?;
    let approving = manager.run(async |unit| {
        let (rules, verdict) = (manager.app.rules(), Verdict::default());
        let approval = agents::approve(&unit, rules, &manager.caller, &id, &verdict, &Presence::None).await?;
        Ok(Registration::with_status(&agents::chain(&unit, &approval.request.agent_id).await?, "claimed"))
    });
    approving.await.map(Json)
}
