//! Signs for an agent, in the form that its provider accepts.

use serde::Serialize;

use super::{Client, Request, Server};
use crate::keys::Key;
use crate::store::{AgentIss, AgentRecord, HostRecord};
use crate::tokens::{LIFETIME_SECONDS, Signer};
use crate::wire::Endpoint;
use crate::{AgentId, AgentStatus, CapabilityPage, Error, GrantStatus, Result};

#[derive(Serialize)]
pub struct SignedJwt {
    pub token: String,
    pub expires_in: u64,
}

impl Client {
    /// A bearer token for one request to an API that checks agents itself. `aud` defaults to the issuer.
    pub async fn sign_jwt(
        &self,
        agent_id: &AgentId,
        aud: Option<&str>,
        capabilities: Option<Vec<String>>,
    ) -> Result<SignedJwt> {
        if aud.is_some_and(|aud| url::Url::parse(aud).is_err()) {
            return Err(Error::Input("the audience must be a URL".into()));
        }
        let server = self.server_of(agent_id).await?;
        let wanted = capabilities.as_deref().unwrap_or_default();
        if check_usable(&self.agent(agent_id)?, wanted).is_err() {
            // It may have been approved since we last looked.
            self.agent_status(agent_id).await?;
            check_usable(&self.agent(agent_id)?, wanted)?;
        }
        let signer = self.agent_signer(&server, agent_id).await?.dpop(false);
        let token = signer.audience(aud.unwrap_or(server.issuer())).restricted_to(capabilities).token();
        Ok(SignedJwt { token, expires_in: LIFETIME_SECONDS })
    }

    pub(super) async fn agent_signer(&self, server: &Server, agent_id: &AgentId) -> Result<Signer> {
        let host = self.settled_host(server).await?;
        let key = self.settled_agent(server, agent_id).await?.key;
        let form = match host.agent_iss {
            Some(form) => form,
            None => self.accepted_iss(server, &host, agent_id, &key).await?.unwrap_or(AgentIss::Thumbprint),
        };
        Ok(self.signer_in_form(&host, agent_id, &key, form))
    }

    /// The protocol names the host by its thumbprint, but the Better Auth server wants its `host_id`.
    /// A capability list, which has no effect, shows which is accepted: only then does it carry
    /// `grant_status`. So a call that matters never has to be tried twice.
    pub(super) async fn accepted_iss(
        &self,
        server: &Server,
        host: &HostRecord,
        agent_id: &AgentId,
        key: &Key,
    ) -> Result<Option<AgentIss>> {
        for form in [AgentIss::Thumbprint, AgentIss::HostId] {
            let signer = self.signer_in_form(host, agent_id, key, form);
            let request = Request::get(Endpoint::List, Some(&signer), &[("limit", "1")]);
            match self.call::<CapabilityPage>(server, request).await {
                Ok(page) if page.capabilities.iter().any(|capability| capability.grant_status.is_some()) => {
                    self.store.update(&host.issuer, |host: &mut HostRecord| host.agent_iss = Some(form))?;
                    return Ok(Some(form));
                }
                Err(error) if error.is_transient() => return Err(error),
                // An agent that is pending, expired or revoked tells us nothing.
                Err(error) if error.status() != Some(401) => break,
                _ => {}
            }
        }
        Ok(None)
    }

    fn signer_in_form(&self, host: &HostRecord, agent_id: &AgentId, key: &Key, form: AgentIss) -> Signer {
        let iss = match (form, &host.host_id) {
            (AgentIss::HostId, Some(host_id)) => host_id.clone(),
            _ => host.key.thumbprint(),
        };
        Signer::agent(key, agent_id, &iss, &host.issuer).dpop(self.config.dpop)
    }
}

fn check_usable(agent: &AgentRecord, capabilities: &[String]) -> Result<()> {
    if agent.status != AgentStatus::Active {
        return Err(Error::Input(format!("agent {} is {}", agent.agent_id, agent.status)));
    }
    match capabilities.iter().find(|name| !agent.has_grant(name, &GrantStatus::Active)) {
        Some(name) => Err(Error::Input(format!("agent {} is not granted {name}", agent.agent_id))),
        None => Ok(()),
    }
}
