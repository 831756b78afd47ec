//! Access tokens, for every protocol that has them.

pub mod assertions;
pub mod tickets;

use std::sync::Arc;

use procura_domain::{
    AccessToken, Chain, CredentialId, Entity, HeldCredential, Host, HostStatus, Metering, Personal,
    Restrictions, Scopes, Seconds, Standing, TokenRevocation, TokenRevocationEvent,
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
    pub restrictions: Restrictions,
}

/// The unit commits only if the agent is active then. That is judged with its uses, so neither holds the other up.
pub async fn issue(unit: &Unit, chain: &Chain, wanted: Wanted) -> Result<Arc<AccessToken>> {
    let (Wanted { scopes, audience, jkt, seconds, restrictions }, at) = (wanted, unit.now());
    restrictions.validate()?;
    let agent_ends_at = chain.standing(Some(at), at).require_active()?;
    let token = Arc::new(AccessToken {
        id: new_id(),
        agent_id: chain.agent.id().clone(),
        epoch: chain.agent.token_epoch,
        scopes,
        audience,
        jkt,
        restrictions,
        at,
        expires_at: seconds.after(at).min(agent_ends_at),
    });
    let metering = Metering::Issue(chain.clone(), token.clone());
    unit.meter(chain.agent.id(), chain.about(), metering, Personal::default()).await?;
    Ok(token)
}

/// The token as a credential, live or not.
pub async fn held(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<HeldCredential> {
    let Restrictions { parents, actors, .. } = &token.restrictions;
    let mut has_ended = false;
    for id in parents.iter().chain([&token.id]) {
        has_ended |= is_revoked(unit, id).await?;
    }
    for actor in actors {
        has_ended |=
            agents::standing(unit, &agents::chain(unit, actor).await?).await?.require_active().is_err();
    }
    if let Some(consented) = &token.restrictions.consented {
        has_ended |= unit.state::<Host>(&consented.client_id).await?.status != HostStatus::Active;
    }
    let mut held = token.held(chain, has_ended);
    for capability in crate::aap_sessions::expanded(unit, chain, token).await? {
        Arc::make_mut(&mut held.credential).issue.capabilities.get_or_insert_default().insert(capability);
    }
    Ok(held)
}

pub async fn is_revoked(unit: &Unit, id: &CredentialId) -> Result<bool> {
    Ok(unit.likely_absent::<TokenRevocation>(id).await?.exists())
}

/// Issuing the token was activity, which mostly settles it without loading the meter.
pub async fn standing(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<Standing> {
    match chain.standing(Some(token.at), unit.now()) {
        Standing::Expired(_) => agents::standing(unit, chain).await,
        _ if chain.agent.auto_revoke.is_some() => agents::standing(unit, chain).await,
        settled => Ok(settled),
    }
}

pub async fn revoke(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<()> {
    if unit.now() < token.expires_at { revoke_family(unit, chain, &token.id).await } else { Ok(()) }
}

/// Ends the token with this id, and every token that names it as a parent.
pub async fn revoke_family(unit: &Unit, chain: &Chain, id: &CredentialId) -> Result<()> {
    let revocation = TokenRevocationEvent::Revoked { id: id.clone(), of: chain.about() };
    unit.execute::<TokenRevocation>(id, revocation).await.map(drop)
}
