//! The client's own identity with a provider.

use serde_json::json;

use super::{Client, Request, Server};
use crate::keys::Key;
use crate::store::{AgentRecord, HostRecord};
use crate::tokens::Signer;
use crate::wire::Endpoint;
use crate::{Error, Host, Result};

impl Client {
    /// Redeems a one-time enrolment token, which binds this host's key to a host that was set up in advance.
    pub async fn enroll_host(&self, provider: &str, token: &str, name: Option<&str>) -> Result<Host> {
        let server = self.server(provider).await?;
        let key = self.settled_host(&server).await?.key;
        let mut body = serde_json::Map::new();
        body.insert("token".into(), token.into());
        body.insert("public_key".into(), json!(key.public_jwk()));
        body.extend(name.map(|name| ("name".into(), name.into())));
        let request =
            Request { endpoint: Endpoint::Enroll, signer: None, query: &[], body: Some(body.into()) };
        let host: Host = self.call(&server, request).await?;
        self.record_host_id(&server, &host.host_id)?;
        self.capabilities.clear();
        Ok(host)
    }

    /// Revokes this host and all its agents, then deletes their keys.
    pub async fn revoke_host(&self, provider: &str) -> Result<Host> {
        let server = self.server(provider).await?;
        self.existing_host(&server)?;
        let signer = self.host_signer(&server).await?;
        let revoked = self.call(&server, Request::post(Endpoint::RevokeHost, &signer, json!({}))).await;
        if revoked.as_ref().err().is_none_or(|error| matches!(error.code(), "host_revoked" | "host_rejected"))
        {
            self.forget_host(server.issuer())?;
        }
        revoked
    }

    pub(super) async fn host_signer(&self, server: &Server) -> Result<Signer> {
        Ok(Signer::host(&self.settled_host(server).await?.key, server.issuer()))
    }

    /// The host record, made on first use.
    pub(super) fn host(&self, server: &Server) -> Result<HostRecord> {
        match self.store.get(server.issuer())? {
            Some(host) => Ok(host),
            None => self.store.insert(HostRecord {
                issuer: server.issuer().into(),
                key: Key::generate(),
                next_key: None,
                host_id: None,
                agent_iss: None,
            }),
        }
    }

    pub(super) fn existing_host(&self, server: &Server) -> Result<HostRecord> {
        let host = self.store.get(server.issuer())?;
        host.ok_or_else(|| Error::Input(format!("this client has no host at {}", server.issuer())))
    }

    pub(super) fn record_host_id(&self, server: &Server, host_id: &str) -> Result<()> {
        if self.host(server)?.host_id.as_deref() != Some(host_id) {
            self.store
                .update(server.issuer(), |host: &mut HostRecord| host.host_id = Some(host_id.into()))?;
        }
        Ok(())
    }

    pub(super) fn agents_of(&self, issuer: &str) -> Result<Vec<AgentRecord>> {
        Ok(self.store.all::<AgentRecord>()?.into_iter().filter(|agent| agent.issuer == issuer).collect())
    }

    pub(super) fn forget_host(&self, issuer: &str) -> Result<()> {
        for agent in self.agents_of(issuer)? {
            self.store.remove::<AgentRecord>(agent.agent_id.as_str())?;
        }
        self.store.remove::<HostRecord>(issuer)
    }
}
