//! What an approval brings about, once it is known that its approver may give it.

use std::sync::Arc;

use procura_domain::{
    AgentCommand, Approval, ApprovalCommand, ApprovalRequest, Ask, Chain, FactEvent, Host, HostCommand,
    Personal, Purpose, Standing, UserId,
};
use procura_store::{Result, Unit};

use super::ending::update;
use super::{Verdict, chain, hosts, needs_role, sponsor_state, standing, tighten_policy};
use crate::{facts, new_id};

pub(super) async fn carry_out(
    unit: &Unit,
    approval: &Approval,
    mut asks: Vec<Ask>,
    approver: &UserId,
    verdict: &Verdict,
) -> Result<Arc<Approval>> {
    let (request, id, agent) = (&approval.request, &approval.request.id, &approval.request.agent_id);
    let (asker, now) = (chain(unit, agent).await?, unit.now());
    let activates = matches!(request.purpose, Purpose::Registration | Purpose::Reactivation);
    let standing = standing(unit, &asker).await?;
    if !(activates && standing == Standing::Pending) {
        standing.require_active()?;
    }
    let by_name =
        request.asks.iter().filter(|asked| asks.iter().any(|ask| ask.capability == asked.capability));
    let capabilities: Vec<_> = by_name.map(|ask| ask.capability.clone()).collect();
    let command = ApprovalCommand::Approve { capabilities: capabilities.clone(), by: unit.actor(), now };
    let approved =
        unit.execute_with::<Approval>(id, command, Personal::because(verdict.reason.as_deref())).await?;
    if activates || request.purpose == Purpose::Claim {
        adopt(unit, request, &asker, approver).await?;
    }
    match request.purpose {
        // Linking the host has ended the agent.
        Purpose::Claim if asker.host.party.is_none() => return Ok(approved),
        Purpose::Claim => {
            update(unit, agent, AgentCommand::KeepOnly(capabilities)).await?;
            update(unit, agent, AgentCommand::RevokeTokens).await?;
            if let Some(policy) = chain(unit, agent).await?.policy_for_new_user() {
                update(unit, agent, AgentCommand::FixPolicy(Box::new(policy))).await?;
            }
        }
        Purpose::Consent => {
            for ask in std::mem::take(&mut asks) {
                if !crate::pact::consent::has_standing_grant(unit, &asker, &ask.capability).await? {
                    asks.push(ask);
                }
            }
        }
        Purpose::Registration | Purpose::Reactivation | Purpose::Escalation => {}
    }
    let asker = chain(unit, agent).await?;
    if activates {
        update(unit, agent, AgentCommand::Activate(asker.activation(now))).await?;
    }
    if activates || !verdict.auto_revoke.is_empty() {
        tighten_policy(unit, agent, &verdict.auto_revoke).await?;
    }
    if let Some(limit) = &verdict.spend_limit {
        update(unit, agent, AgentCommand::Limit(Box::new(limit.allowance("approver")?))).await?;
    }
    if let Some(role) = verdict.role.clone().filter(|_| needs_role(request, &asker)) {
        update(unit, agent, AgentCommand::AssignRole(role)).await?;
    }
    let grant = |ask| asker.grant(new_id(), ask, unit.actor(), Some(id.clone()), now);
    update(unit, agent, AgentCommand::Grant(asks.iter().map(grant).collect::<Result<_, _>>()?)).await?;
    update(unit, agent, AgentCommand::Deny(id.clone())).await?;
    if asker.agent.claim.as_ref() == Some(id) {
        facts::record(unit, FactEvent::ClaimConfirmed { of: asker.about() }).await?;
    }
    Ok(approved)
}

/// Lets the host in, and makes the agent its user's.
async fn adopt(unit: &Unit, request: &ApprovalRequest, asker: &Chain, approver: &UserId) -> Result<()> {
    // One person's consent says nothing of what a shared host may do for others, or by itself.
    let is_shared = asker.host.party.is_some();
    unit.execute::<Host>(&request.host_id, HostCommand::Activate { vetted: !is_shared }).await?;
    if request.acts_for_a_user() && is_shared {
        let sponsor = sponsor_state(unit, request.user_id.as_ref().unwrap_or(approver)).await?.member()?;
        update(unit, &request.agent_id, AgentCommand::Sponsor(sponsor)).await?;
    } else if request.acts_for_a_user() && asker.host.sponsor.is_none() {
        hosts::link(unit, &request.host_id, approver).await?;
    }
    Ok(())
}
