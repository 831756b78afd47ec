//! Checks a server's approval object, and waits for the person's decision.

use std::time::Duration;

use super::{Client, Outcome, Server};
use crate::store::PendingApproval;
use crate::tokens::now;
use crate::wire::AgentReply;
use crate::{AgentId, AgentStatus, Approval, Error, GrantStatus, Result};

const MAX_WAIT_SECONDS: u64 = 7 * 24 * 3600;
const MIN_INTERVAL: Duration = Duration::from_millis(250);
/// RFC 8628's step for `slow_down`.
const SLOW_DOWN: Duration = Duration::from_secs(5);

pub(super) fn pending_approval(server: &Server, reply: &AgentReply) -> Result<Option<PendingApproval>> {
    let Some(mut approval) = reply.approval.clone() else { return Ok(None) };
    match approval.method.as_str() {
        "device_authorization" if approval.link().is_none() => {
            return Err(Error::BadReply("the approval has no verification_uri".into()));
        }
        "device_authorization" | "ciba" => {}
        other => {
            return Err(Error::Unsupported(format!(
                "the provider chose an unknown approval method, {other}"
            )));
        }
    }
    for link in
        [&mut approval.verification_uri, &mut approval.verification_uri_complete].into_iter().flatten()
    {
        // The parsed form is what a browser opens, and it spells look-alike letters as punycode.
        *link = server.reach.check(link)?.into();
    }
    let undecided = reply.agent_capability_grants.iter().filter(|grant| grant.status == GrantStatus::Pending);
    Ok(Some(PendingApproval {
        expires_at: now() + approval.expires_in.min(MAX_WAIT_SECONDS),
        capabilities: undecided.map(|grant| grant.capability.clone()).collect(),
        approval,
    }))
}

impl Client {
    /// Polls until the agent's pending request is decided. Dropping the future loses nothing.
    ///
    /// A rejected agent is an error. A denied capability is not: see the grants and the warnings.
    pub async fn wait_for_approval(&self, agent_id: &AgentId) -> Result<Outcome> {
        let Some(pending) = self.agent(agent_id)?.pending else {
            return decided(self.agent_status(agent_id).await?);
        };
        let expired = || Error::ApprovalExpired(agent_id.clone());
        let mut interval =
            Duration::from_secs(pending.approval.interval.min(MAX_WAIT_SECONDS)).max(MIN_INTERVAL);
        loop {
            let mut pause = interval;
            match self.agent_status(agent_id).await {
                Ok(outcome) if self.agent(agent_id)?.pending.is_none() => return decided(outcome),
                Ok(_) => {}
                Err(error) => match error.code() {
                    "authorization_pending" => {}
                    "slow_down" => {
                        interval += SLOW_DOWN;
                        pause = interval;
                    }
                    "expired_token" => return Err(expired()),
                    "access_denied" | "agent_rejected" | "host_rejected" => {
                        let agent = self.update_agent(agent_id, |agent| {
                            (agent.status, agent.pending) = (AgentStatus::Rejected, None);
                        })?;
                        return decided(Outcome::new(agent, Default::default()));
                    }
                    _ if error.is_transient() => pause = pause.max(error.retry_after().unwrap_or_default()),
                    _ => return Err(error),
                },
            }
            let remaining = Duration::from_secs(pending.expires_at.saturating_sub(now()));
            if remaining.is_zero() || pause > remaining + interval {
                return Err(expired());
            }
            tokio::time::sleep(pause).await;
        }
    }

    pub(super) async fn see_through(
        &self,
        outcome: Outcome,
        show: impl FnOnce(&Approval),
    ) -> Result<Outcome> {
        if outcome.is_settled() {
            return Ok(outcome);
        }
        if let Some(approval) = &outcome.approval {
            show(approval);
        }
        self.wait_for_approval(&outcome.agent_id).await
    }
}

fn decided(outcome: Outcome) -> Result<Outcome> {
    match outcome.status {
        AgentStatus::Active => Ok(outcome),
        status => Err(Error::NotApproved { agent_id: outcome.agent_id, status }),
    }
}
