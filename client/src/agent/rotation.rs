//! Key rotation. The new key is on disk before the server hears of it, and the old one stays until the
//! server is known to hold the new. If the reply is lost, the next use of the key finishes the rotation.

use serde::de::IgnoredAny;
use serde_json::json;

use super::{Client, Request, Server};
use crate::keys::Key;
use crate::store::{AgentRecord, HostRecord};
use crate::tokens::Signer;
use crate::wire::{AgentReply, Endpoint};
use crate::{AgentId, Error, Host, Result};

impl Client {
    pub async fn rotate_agent_key(&self, agent_id: &AgentId) -> Result<()> {
        let server = self.server_of(agent_id).await?;
        let host = self.settled_host(&server).await?;
        let _lock = self.store.rotation_lock(server.issuer()).await?;
        if let Some(next) = self.agent(agent_id)?.next_key {
            return self.resume_agent_rotation(&server, &host, agent_id, next).await;
        }
        let next = Key::generate();
        self.update_agent(agent_id, |agent| agent.next_key = Some(next.clone()))?;
        match self.offer_agent_key(&server, &host, agent_id, &next).await {
            Ok(_) => self.adopt_agent_key(agent_id, next),
            Err(error) if error.had_no_effect() => {
                self.update_agent(agent_id, |agent| agent.next_key = None)?;
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    pub async fn rotate_host_key(&self, provider: &str) -> Result<()> {
        let server = self.server(provider).await?;
        let _lock = self.store.rotation_lock(server.issuer()).await?;
        let host = self.existing_host(&server)?;
        if let Some(next) = host.next_key.clone() {
            return self.resume_host_rotation(&server, &host, next).await;
        }
        let next = Key::generate();
        self.store.update(&host.issuer, |host: &mut HostRecord| host.next_key = Some(next.clone()))?;
        match self.offer_host_key(&server, &host, &next).await {
            Ok(rotated) => self.adopt_host_key(&server, next, Some(rotated.host_id)),
            Err(error) if error.had_no_effect() => {
                self.store.update(&host.issuer, |host: &mut HostRecord| host.next_key = None)?;
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    /// The agent, once any rotation left open has had its chance to finish.
    pub(super) async fn settled_agent(&self, server: &Server, agent_id: &AgentId) -> Result<AgentRecord> {
        let agent = self.agent(agent_id)?;
        if agent.next_key.is_none() {
            return Ok(agent);
        }
        let _lock = self.store.rotation_lock(server.issuer()).await?;
        if let Some(next) = self.agent(agent_id)?.next_key {
            keep_both_if_refused(
                self.resume_agent_rotation(server, &self.host(server)?, agent_id, next).await,
            )?;
        }
        self.agent(agent_id)
    }

    /// The host, once any rotation left open has had its chance to finish.
    pub(super) async fn settled_host(&self, server: &Server) -> Result<HostRecord> {
        let host = self.host(server)?;
        if host.next_key.is_none() {
            return Ok(host);
        }
        let _lock = self.store.rotation_lock(server.issuer()).await?;
        let host = self.host(server)?;
        if let Some(next) = host.next_key.clone() {
            keep_both_if_refused(self.resume_host_rotation(server, &host, next).await)?;
        }
        self.host(server)
    }

    async fn resume_agent_rotation(
        &self,
        server: &Server,
        host: &HostRecord,
        agent_id: &AgentId,
        next: Key,
    ) -> Result<()> {
        if self.accepted_iss(server, host, agent_id, &next).await?.is_none() {
            self.offer_agent_key(server, host, agent_id, &next).await?;
        }
        self.adopt_agent_key(agent_id, next)
    }

    async fn resume_host_rotation(&self, server: &Server, host: &HostRecord, next: Key) -> Result<()> {
        // Only a host that the server knows gets an answer about its own agent.
        let agents = self.agents_of(&host.issuer)?;
        let signer = Signer::host(&next, &host.issuer);
        let query = [("agent_id", agents.first().map_or("none", |agent| agent.agent_id.as_str()))];
        let status =
            self.call::<AgentReply>(server, Request::get(Endpoint::Status, Some(&signer), &query)).await;
        let passed_authentication = match status {
            Ok(reply) => return self.adopt_host_key(server, next, reply.host_id),
            Err(error) if error.is_transient() => return Err(error),
            Err(error) => (error.status(), error.code()) == (Some(404), "agent_not_found"),
        };
        match self.offer_host_key(server, host, &next).await {
            Ok(rotated) => self.adopt_host_key(server, next, Some(rotated.host_id)),
            // With no agent to ask about, the sign is that the old key fails where the new one passed.
            Err(error) if passed_authentication && is_unknown_host(&error) => {
                self.adopt_host_key(server, next, None)
            }
            Err(error) => Err(error),
        }
    }

    async fn offer_agent_key(
        &self,
        server: &Server,
        host: &HostRecord,
        agent_id: &AgentId,
        next: &Key,
    ) -> Result<IgnoredAny> {
        let signer = Signer::host(&host.key, &host.issuer);
        let body = json!({ "agent_id": agent_id, "public_key": next.public_jwk() });
        self.call(server, Request::post(Endpoint::RotateKey, &signer, body)).await
    }

    async fn offer_host_key(&self, server: &Server, host: &HostRecord, next: &Key) -> Result<Host> {
        let signer = Signer::host(&host.key, &host.issuer);
        let body = json!({ "public_key": next.public_jwk() });
        let offered = self.call(server, Request::post(Endpoint::RotateHostKey, &signer, body.clone())).await;
        match (offered, &host.host_id) {
            // On this one endpoint the Better Auth server finds a host only by its id.
            (Err(error), Some(host_id)) if error.code() == "host_not_found" && error.had_no_effect() => {
                self.call(server, Request::post(Endpoint::RotateHostKey, &signer.issued_by(host_id), body))
                    .await
            }
            (offered, _) => offered,
        }
    }

    fn adopt_agent_key(&self, agent_id: &AgentId, key: Key) -> Result<()> {
        self.update_agent(agent_id, |agent| (agent.key, agent.next_key) = (key, None)).map(drop)
    }

    fn adopt_host_key(&self, server: &Server, key: Key, host_id: Option<String>) -> Result<()> {
        let adopt = |host: &mut HostRecord| {
            (host.key, host.next_key) = (key, None);
            host.host_id = host_id.or(host.host_id.take());
        };
        self.store.update(server.issuer(), adopt).map(drop)
    }
}

fn is_unknown_host(error: &Error) -> bool {
    error.status() == Some(401) || error.code() == "host_not_found"
}

/// A refusal now says nothing about the earlier attempt, so neither key is dropped and the old one is used.
fn keep_both_if_refused(resumed: Result<()>) -> Result<()> {
    match resumed {
        Err(Error::Refused(_)) => Ok(()),
        other => other,
    }
}
