//! Access tokens, for every protocol that has them.

pub mod tickets;

use std::sync::Arc;

use procura_domain::{
    AccessToken, Chain, Entity, HeldCredential, Metering, Personal, Scopes, Seconds, Standing,
    TokenRevocation, TokenRevocationEvent,
};
use procura_store::{Result, Unit};

use crate::{agents, new_id};

/// What a new token is to be good for.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub scopes: Scopes,
    pub audience: Vec<String>,
    pub jkt: Option<String>,
    pub seconds: Seconds,
}

/// The unit commits only if the agent is active then. That is judged with its uses, so neither holds the other up.
pub async fn issue(unit: &Unit, chain: &Chain, wanted: Wanted) -> Result<Arc<AccessToken>> {
    let (Wanted { scopes, audience, jkt, seconds }, at) = (wanted, unit.now());
    let agent_ends_at = chain.standing(Some(at), at).require_active()?;
    let token = Arc::new(AccessToken {
        id: new_id(),
        agent_id: chain.agent.id().clone(),
        epoch: chain.agent.token_epoch,
        scopes,
        audience,
        jkt,
        at,
        expires_at: seconds.after(at).min(agent_ends_at),
    });
    let metering = Metering::Issue(chain.clone(), token.clone());
    unit.meter(chain.agent.id(), chain.about(), metering, Personal::default()).await?;
    Ok(token)
}

/// The token as a credential, live or not.
pub async fn held(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<HeldCredential> {
    Ok(token.held(chain, unit.likely_absent::<TokenRevocation>(&token.id).await?.exists()))
}

/// Issuing the token was activity, which mostly settles it without loading the meter.
pub async fn standing(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<Standing> {
    match chain.standing(Some(token.at), unit.now()) {
        Standing::Expired(_) => agents::standing(unit, chain).await,
        settled => Ok(settled),
    }
}

pub async fn revoke(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<()> {
    if unit.now() < token.expires_at {
        let revocation = TokenRevocationEvent::Revoked { id: token.id.clone(), of: chain.about() };
        unit.execute::<TokenRevocation>(&token.id, revocation).await?;
    }
    Ok(())
}
