//! Status, reactivation and disconnection.

use serde::Serialize;
use serde::de::IgnoredAny;
use serde_json::json;

use super::approval::pending_approval;
use super::{Client, Outcome, Request, Server};
use crate::store::AgentRecord;
use crate::wire::{AgentReply, Endpoint};
use crate::{AgentId, AgentStatus, Approval, Error, GrantStatus, Mode, Result};

/// A stored agent, as it was last seen.
#[derive(Clone, Debug, Serialize)]
pub struct Connection {
    pub agent_id: AgentId,
    pub name: String,
    pub issuer: String,
    pub mode: Mode,
    pub status: AgentStatus,
    pub capabilities: Vec<String>,
}

impl Client {
    /// The agents in the home folder whose providers may be reached. Nothing is sent.
    pub fn list_agents(&self) -> Result<Vec<Connection>> {
        let providers = self.reachable_records()?;
        let mut agents = self.store.all::<AgentRecord>()?;
        agents.retain(|agent| {
            self.config.access != crate::Access::Listed
                || providers.iter().any(|provider| provider.summary.issuer == agent.issuer)
        });
        let connection = |agent: AgentRecord| {
            let active = agent.grants.into_iter().filter(|grant| grant.status == GrantStatus::Active);
            let capabilities = active.map(|grant| grant.capability).collect();
            let AgentRecord { agent_id, name, issuer, mode, status, .. } = agent;
            Connection { agent_id, name, issuer, mode, status, capabilities }
        };
        Ok(agents.into_iter().map(connection).collect())
    }

    pub async fn agent_status(&self, agent_id: &AgentId) -> Result<Outcome> {
        let server = self.server_of(agent_id).await?;
        let signer = self.host_signer(&server).await?;
        let query = [("agent_id", agent_id.as_str())];
        match self.call(&server, Request::get(Endpoint::Status, Some(&signer), &query)).await {
            Ok(reply) => self.record_state(&server, agent_id, reply),
            // To the letter of the protocol, a pending host may not ask; its agents are pending too.
            Err(error) if matches!(error.code(), "host_pending" | "agent_pending") => {
                let agent = self.update_agent(agent_id, |agent| agent.status = AgentStatus::Pending)?;
                Ok(Outcome::new(agent, Default::default()))
            }
            Err(error) => Err(error),
        }
    }

    /// Brings an expired agent back with its host's default capabilities; calls `show` and waits if need be.
    pub async fn reactivate_agent(
        &self,
        agent_id: &AgentId,
        show: impl FnOnce(&Approval),
    ) -> Result<Outcome> {
        self.see_through(self.begin_reactivate(agent_id).await?, show).await
    }

    pub async fn begin_reactivate(&self, agent_id: &AgentId) -> Result<Outcome> {
        let server = self.server_of(agent_id).await?;
        let signer = self.host_signer(&server).await?;
        let request = Request::post(Endpoint::Reactivate, &signer, json!({ "agent_id": agent_id }));
        let reply = self.call(&server, request).await?;
        // The host's defaults replace whatever was asked for before.
        self.update_agent(agent_id, |agent| agent.asked.clear())?;
        self.record_state(&server, agent_id, reply)
    }

    /// Revokes the agent. Its key is deleted only once the provider confirms that the agent is gone.
    pub async fn disconnect_agent(&self, agent_id: &AgentId) -> Result<()> {
        let server = self.server_of(agent_id).await?;
        let signer = self.host_signer(&server).await?;
        let request = Request::post(Endpoint::Revoke, &signer, json!({ "agent_id": agent_id }));
        match self.call::<IgnoredAny>(&server, request).await {
            Err(error) if !is_already_gone(&error) => Err(error),
            _ => self.forget_agent(agent_id),
        }
    }

    /// Deletes the agent's key without telling its provider.
    pub fn forget_agent(&self, agent_id: &AgentId) -> Result<()> {
        self.agent(agent_id)?;
        self.store.remove::<AgentRecord>(agent_id.as_str())
    }

    /// Stores a reply that holds the agent's status and all its grants.
    pub(super) fn record_state(
        &self,
        server: &Server,
        agent_id: &AgentId,
        reply: AgentReply,
    ) -> Result<Outcome> {
        let status = reply.status.ok_or_else(|| Error::BadReply("the agent has no status".into()))?;
        if reply.agent_id != *agent_id {
            return Err(Error::BadReply(format!("it is about agent {}, not {agent_id}", reply.agent_id)));
        }
        let mut details = reply.details.clone();
        if let Some(host_id) = &reply.host_id {
            self.record_host_id(server, host_id)?;
            details.insert("host_id".into(), host_id.as_str().into());
        }
        let pending = pending_approval(server, &reply)?;
        let agent = self.update_agent(agent_id, |agent| {
            if (agent.status, &agent.grants) != (status, &reply.agent_capability_grants) {
                self.capabilities.clear();
            }
            (agent.status, agent.grants) = (status, reply.agent_capability_grants);
            agent.pending = pending.or(agent.pending.take()).filter(|pending| match status {
                AgentStatus::Pending => true,
                AgentStatus::Active => {
                    pending.capabilities.iter().any(|name| agent.has_grant(name, &GrantStatus::Pending))
                }
                _ => false,
            });
        })?;
        Ok(Outcome::new(agent, details))
    }
}

fn is_already_gone(error: &Error) -> bool {
    matches!(
        error.code(),
        "agent_revoked" | "agent_rejected" | "agent_claimed" | "host_revoked" | "host_rejected"
    ) || (error.code(), error.status()) == ("agent_not_found", Some(404))
}
