//! Registration and capability requests. Each has a `begin_` form that returns without waiting.

use serde::Serialize;
use serde_json::json;

use super::approval::pending_approval;
use super::{Client, Outcome, Request};
use crate::keys::Key;
use crate::store::AgentRecord;
use crate::wire::{AgentReply, Endpoint};
use crate::{AccessRequest, AgentId, AgentStatus, Approval, Error, GrantStatus, Registration, Result};

#[derive(Serialize)]
struct RegisterBody<'a> {
    #[serde(flatten)]
    registration: &'a Registration,
    #[serde(skip_serializing_if = "Option::is_none")]
    host_name: Option<&'a str>,
}

impl Client {
    /// Registers an agent and, if a person must decide, calls `show` and waits.
    pub async fn connect_agent(
        &self,
        provider: &str,
        registration: &Registration,
        show: impl FnOnce(&Approval),
    ) -> Result<Outcome> {
        self.see_through(self.begin_connect(provider, registration).await?, show).await
    }

    /// Registers an agent under a new key. The outcome holds the approval, if one is needed.
    pub async fn begin_connect(&self, provider: &str, registration: &Registration) -> Result<Outcome> {
        let server = self.server(provider).await?;
        let (mode, modes) = (registration.mode, &server.document.modes);
        if !modes.contains(&mode.to_string()) {
            return Err(Error::Unsupported(format!(
                "the provider has no {mode} mode; it offers {}",
                modes.join(", ")
            )));
        }
        let key = Key::generate();
        let signer = self.host_signer(&server).await?.registering(&key);
        let body = json!(RegisterBody { registration, host_name: self.config.host_name.as_deref() });
        let reply: AgentReply =
            match self.call(&server, Request::post(Endpoint::Register, &signer, body)).await {
                Ok(reply) => reply,
                Err(error) if matches!(error.code(), "host_revoked" | "host_rejected") => {
                    self.forget_host(server.issuer())?;
                    let hint = "this host's key was discarded; connecting again applies as a new host";
                    return Err(error.with_detail("hint", hint.into()));
                }
                Err(error) => return Err(self.with_available_names(&server, error).await),
            };

        // An agent whose approval cannot be shown could never become active, so it is not stored.
        pending_approval(&server, &reply)?;
        let asked = &registration.access.capabilities;
        let stored = self.store.insert(AgentRecord {
            agent_id: reply.agent_id.clone(),
            issuer: server.issuer().into(),
            name: registration.name.clone(),
            mode,
            key: key.clone(),
            next_key: None,
            status: AgentStatus::Pending,
            grants: Vec::new(),
            asked: asked.iter().map(|request| (request.name().into(), request.constraints())).collect(),
            pending: None,
        })?;
        // One provider must not be able to overwrite the key that an agent uses with another.
        if stored.key != key {
            return Err(Error::BadReply(format!(
                "the id {} belongs to another stored agent",
                stored.agent_id
            )));
        }
        self.record_state(&server, &stored.agent_id, reply)
    }

    /// Asks for more capabilities and, if a person must decide, calls `show` and waits.
    pub async fn request_capability(
        &self,
        agent_id: &AgentId,
        access: &AccessRequest,
        show: impl FnOnce(&Approval),
    ) -> Result<Outcome> {
        self.see_through(self.begin_request(agent_id, access).await?, show).await
    }

    pub async fn begin_request(&self, agent_id: &AgentId, access: &AccessRequest) -> Result<Outcome> {
        if access.capabilities.is_empty() {
            return Err(Error::Input("name at least one capability".into()));
        }
        let server = self.server_of(agent_id).await?;
        let signer = self.agent_signer(&server, agent_id).await?;
        let request = Request::post(Endpoint::RequestCapability, &signer, json!(access));
        let reply: AgentReply = match self.call(&server, request).await {
            Ok(reply) => reply,
            Err(error) => return Err(self.with_available_names(&server, error).await),
        };
        self.capabilities.clear();
        let pending = pending_approval(&server, &reply)?;
        let agent = self.update_agent(agent_id, |agent| {
            // The reply holds only what was asked for, and an active grant stays until its successor is active.
            for new in reply.agent_capability_grants {
                let is_kept =
                    |old: &GrantStatus| *old == GrantStatus::Active && new.status != GrantStatus::Active;
                agent.grants.retain(|old| old.capability != new.capability || is_kept(&old.status));
                agent.grants.push(new);
            }
            agent
                .asked
                .extend(access.capabilities.iter().map(|asked| (asked.name().into(), asked.constraints())));
            agent.status = AgentStatus::Active;
            agent.pending = pending.or(agent.pending.take());
        })?;
        Ok(Outcome::new(agent, reply.details))
    }
}
