//! AAP sessions, and the calls that reach beyond their consent receipts.

use std::sync::Arc;

use procura_domain::{
    AapSession, AapSessionEvent, AccessToken, Approval, ApprovalStatus, Ask, CapabilityName, Chain, Channel,
    CredentialId, DateTime, Expansion, Refusal, ScopeExpansion,
};
use procura_store::{Error, Result, Unit};

use crate::agents::{self, Petition};

/// Records nothing if the event would change nothing.
pub async fn record(unit: &Unit, id: &CredentialId, event: AapSessionEvent) -> Result<Arc<AapSession>> {
    unit.execute::<AapSession>(id, event).await
}

/// The id of the session that the token was issued for, if it is a delegation's.
pub fn id_of<'a>(chain: &Chain, token: &'a AccessToken) -> Option<&'a CredentialId> {
    chain.agent.delegation().and(token.restrictions.parents.first())
}

/// When its session's consent ends. For any other token that is never.
pub async fn consent_end(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<DateTime> {
    let Some(id) = id_of(chain, token) else { return Ok(DateTime::MAX_UTC) };
    Ok(unit
        .state::<AapSession>(id)
        .await?
        .consent
        .as_ref()
        .map_or(DateTime::MAX_UTC, |consent| consent.ends_at))
}

/// For a capability that the delegation holds and the session's token does not cover.
pub async fn expand(
    unit: &Unit,
    chain: &Chain,
    id: &CredentialId,
    capability: &CapabilityName,
) -> Result<()> {
    let Some((grant, _)) = chain.usable_grant(capability, unit.now()) else { return Ok(()) };
    if let Some(known) = unit.state::<AapSession>(id).await?.expansion(capability)
        && status(unit, known).await? != ApprovalStatus::Expired
    {
        return Ok(());
    }
    let approval_id = match chain.tenant.sections.aap.scope_expansion {
        ScopeExpansion::Reject => return Ok(()),
        ScopeExpansion::Silent => None,
        ScopeExpansion::Notify => {
            // Approving grants what is asked, so it must be no wider than what is held.
            let asks = vec![Ask { capability: capability.clone(), terms: grant.terms.clone() }];
            let reason =
                Some("Its current task needs this, and the consent for that task leaves it out.".into());
            let petition = Petition {
                asks,
                reason,
                preferred_channel: Some(Channel::Notification),
                ..Petition::default()
            };
            match agents::ask_consent(unit, chain, &petition).await {
                Ok(approval) => Some(approval.request.id.clone()),
                // Too many requests are waiting. The call is refused all the same, and the next one asks again.
                Err(Error::Refused(Refusal::Conflict(_))) => return Ok(()),
                Err(error) => return Err(error),
            }
        }
    };
    let expansion = Expansion { capability: capability.clone(), approval_id };
    record(unit, id, AapSessionEvent::Expanded { expansion }).await.map(drop)
}

pub async fn status(unit: &Unit, expansion: &Expansion) -> Result<ApprovalStatus> {
    let Some(id) = &expansion.approval_id else { return Ok(ApprovalStatus::Approved) };
    Ok(unit.state::<Approval>(id).await?.status_at(unit.now()))
}

/// What a token covers beyond its scopes.
pub(crate) async fn expanded(unit: &Unit, chain: &Chain, token: &AccessToken) -> Result<Vec<CapabilityName>> {
    let Some(id) = id_of(chain, token) else { return Ok(Vec::new()) };
    let (session, mut capabilities) = (unit.state::<AapSession>(id).await?, Vec::new());
    for expansion in &session.expansions {
        if status(unit, expansion).await? == ApprovalStatus::Approved {
            capabilities.push(expansion.capability.clone());
        }
    }
    Ok(capabilities)
}
