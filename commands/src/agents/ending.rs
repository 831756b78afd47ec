//! Revoking, and recording what clocks and parents have already decided.

use std::sync::Arc;

use procura_domain::{
    Agent, AgentCommand, AgentId, AgentStatus, Approval, ApprovalCommand, ApprovalId, ApprovalStatus,
    CapabilityName, Cause, Chain, CredentialKind, Entity, FactEvent, KeySource, Membership,
    MembershipCommand, Mode, Personal, PrincipalId, Standing, Suspension,
};
use procura_store::{Result, Unit};

use super::{chain, standing};
use crate::facts;
use crate::people::credentials;

pub async fn revoke(unit: &Unit, id: &AgentId, reason: Option<&str>) -> Result<Arc<Agent>> {
    update_with(unit, id, AgentCommand::Revoke(Cause::Requested), Personal::because(reason)).await
}

pub async fn revoke_because(unit: &Unit, id: &AgentId, cause: Cause) -> Result<Arc<Agent>> {
    update(unit, id, AgentCommand::Revoke(cause)).await
}

/// Every access token and refresh token so far stops working. The agent keeps its grants.
pub async fn revoke_tokens(unit: &Unit, id: &AgentId) -> Result<Arc<Agent>> {
    update(unit, id, AgentCommand::RevokeTokens).await
}

/// The agent is refused at every door until it is resumed. Its clocks go on running.
pub async fn suspend(
    unit: &Unit,
    id: &AgentId,
    cause: Suspension,
    reason: Option<&str>,
) -> Result<Arc<Agent>> {
    update_with(unit, id, AgentCommand::Suspend(cause), Personal::because(reason)).await
}

pub async fn resume(unit: &Unit, id: &AgentId) -> Result<Arc<Agent>> {
    update(unit, id, AgentCommand::Resume).await
}

pub async fn revoke_grant(unit: &Unit, id: &AgentId, capability: &CapabilityName) -> Result<Arc<Agent>> {
    let agent = update(unit, id, AgentCommand::RevokeGrant(capability.clone())).await?;
    // Consent to a later act grants it again, which must not bring the tokens of earlier ones back.
    if agent.protocol() == procura_domain::AgentProtocol::Pact {
        revoke_tokens(unit, id).await
    } else {
        Ok(agent)
    }
}

pub async fn rotate_key(unit: &Unit, chain: &Chain, key: KeySource) -> Result<Standing> {
    let standing = standing(unit, chain).await?;
    if standing.status().is_final() {
        standing.require_active()?;
    }
    update(unit, chain.agent.id(), AgentCommand::RotateKey(key)).await?;
    Ok(standing)
}

/// Brings an agent's recorded status up to its real one. Decisions never wait for this.
pub async fn settle(unit: &Unit, id: &AgentId) -> Result<()> {
    if unit.find::<Agent>(id).await?.is_none() {
        return Ok(());
    }
    let (chain, now) = (chain(unit, id).await?, unit.now());
    let standing = standing(unit, &chain).await?;
    let command = match standing {
        Standing::Pending if chain.agent.registration.abandon_at <= now => AgentCommand::Abandon,
        _ => AgentCommand::Settle { standing, host_user: chain.host.about().user_id, now },
    };
    update(unit, id, command).await.map(drop)
}

/// Does nothing to an approval that still has time, or has been decided.
pub async fn expire_approval(unit: &Unit, id: &ApprovalId) -> Result<()> {
    let approval = unit.execute::<Approval>(id, ApprovalCommand::Expire { now: unit.now() }).await?;
    let agent = &approval.request.agent_id;
    if approval.status == ApprovalStatus::Expired && unit.find::<Agent>(agent).await?.is_some() {
        update(unit, agent, AgentCommand::Lapse(id.clone())).await?;
    }
    Ok(())
}

pub(crate) async fn update(unit: &Unit, id: &AgentId, command: AgentCommand) -> Result<Arc<Agent>> {
    update_with(unit, id, command, Personal::default()).await
}

/// Runs a command on an agent, and closes whatever that leaves without a purpose.
pub(super) async fn update_with(
    unit: &Unit,
    id: &AgentId,
    command: AgentCommand,
    personal: Personal,
) -> Result<Arc<Agent>> {
    let before = unit.state::<Agent>(id).await?;
    let after = unit.execute_with::<Agent>(id, command, personal).await?;
    let mut orphans: Vec<_> =
        before.open_approvals().difference(&after.open_approvals()).copied().cloned().collect();
    // Its own state does not list claims and consents.
    let has_ended = after.status.is_final() && !before.status.is_final();
    if has_ended && (after.mode() == Mode::Autonomous || after.admission.is_some()) {
        orphans.extend(unit.owners(&Approval::waiting_under(after.host_id(), Some(id)), u32::MAX).await?);
    }
    for orphan in &orphans {
        unit.execute::<Approval>(orphan, ApprovalCommand::Withdraw).await?;
    }
    let lapsed = after.cause == Some(Cause::Unclaimed) || after.status == AgentStatus::Abandoned;
    if has_ended && lapsed && after.sign_up().is_some() {
        facts::record(unit, FactEvent::SignUpExpired { of: after.about() }).await?;
    }
    let principal = PrincipalId::from(id);
    if has_ended {
        credentials::revoke_all(unit, CredentialKind::AgentKey, Some(&principal), Cause::AgentEnded).await?;
    }
    if after.status.is_final() && unit.find::<Membership>(&principal).await?.is_some() {
        unit.execute::<Membership>(&principal, MembershipCommand::Remove).await?;
    }
    Ok(after)
}
