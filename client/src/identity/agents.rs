//! An agent's address: deriving, enrolling, rotating and revoking it.

use procura_osaurus::{Address, AgentStanding, Enrolment, MasterStanding, Order, SecretKey};
use serde_json::{Value, json};
use uuid::Uuid;

use super::actions::Asking;
use super::servers::Failures;
use super::{Owner, POLL_EVERY, now, refusal};
use crate::cli::output::{note, spin};
use crate::text::plain;
use crate::{Error, Result};

const MAX_NAME_CHARS: usize = 200;

impl Owner {
    /// An agent that has an address keeps it.
    pub(super) fn add(&self, name: &str, is_pairable: bool) -> Result<()> {
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARS || plain(name) != name {
            return Err(refusal(format!("a name is 1 to {MAX_NAME_CHARS} printable characters")));
        }
        let (_, master) = self.home.unlock()?;
        self.home.update(|identity| {
            let agent = identity.agent_mut(name);
            if is_pairable && agent.pairing_id.is_none() {
                if !agent.servers.is_empty() {
                    return Err(refusal(format!(
                        "{name} is enrolled; run procura identity rotate {name} --pairable true"
                    )));
                }
                agent.pairing_id = Some(Uuid::new_v4());
            }
            if agent.derived.is_none() {
                identity.assign(name, &master)?;
            }
            identity.derived(name, &master).map(drop)
        })?;
        self.show_agent(name)
    }

    pub(super) async fn enrol(&self, asking: Asking) -> Result<()> {
        let Asking { name, url, capabilities, reason, no_wait } = asking;
        let (issuer, (identity, master)) = (self.issuer(&url)?, self.home.unlock()?);
        let address = identity.derived(&name, &master)?.address;
        let known =
            self.catch_up(&master, &issuer).await?.and_then(|standing| agent_in(standing, address).ok());
        if let Some(other) = known.and_then(|known| known.name).filter(|other| *other != name) {
            return Err(refusal(format!(
                "this address is {other}'s there; run procura identity rotate {name} for a new one"
            )));
        }
        // Noted first, so that the server is told of revocations even if its answer is lost.
        let capabilities: Vec<_> = capabilities.iter().map(|asked| json!(asked)).collect();
        let is_new = self.home.update(|identity| {
            identity.servers.insert(issuer.clone());
            let servers = &mut identity.agent_mut(&name).servers;
            let is_new = !servers.contains_key(&issuer);
            servers.entry(issuer.clone()).or_insert_with(|| capabilities.clone());
            Ok(is_new)
        })?;
        let sent = self.send_enrolment(&master, &name, &issuer, capabilities, reason).await;
        if is_new && sent.as_ref().is_err_and(Error::had_no_effect) {
            self.home.update(|identity| Ok(identity.agent_mut(&name).servers.remove(&issuer)))?;
        }
        let agent = self.see_through(&master, &issuer, sent?, !no_wait).await?;
        let text = format!(
            "{name} ({}) is {}. It can use: {}",
            agent.address,
            agent.status,
            agent.capabilities.join(", ")
        );
        self.output.either(&agent, &plain(&text))
    }

    /// If a server could not be told, running it again goes on with the same new address.
    pub(super) async fn rotate(&self, name: &str, is_pairable: Option<bool>, waits: bool) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        let old = identity.derived(name, &master)?.address;
        for issuer in &identity.servers {
            // Another machine may have spent indexes. A server that is down must not delay revoking at the others.
            self.catch_up(&master, issuer).await.ok();
        }
        let servers = self.home.update(|identity| {
            let agent = identity.agent_mut(name);
            if agent.retiring.is_none() {
                agent.retiring = Some(old);
                if let Some(is_pairable) = is_pairable {
                    agent.pairing_id = is_pairable.then(|| agent.pairing_id.unwrap_or_else(Uuid::new_v4));
                }
                identity.assign(name, &master)?;
            }
            Ok(identity.agent(name)?.servers.clone())
        })?;
        let (mut failures, mut asked) = (Failures::default(), Vec::new());
        for (issuer, capabilities) in servers {
            let reason = Some("A new address for this agent, whose earlier one has been revoked.".to_owned());
            let sent = self.send_enrolment(&master, name, &issuer, capabilities, reason).await;
            asked.extend(failures.keep(&issuer, sent).map(|agent| (issuer, agent)));
        }
        failures.finish()?;
        self.home.update(|identity| {
            if let Some(old) = identity.agent_mut(name).retiring.take() {
                identity.retire_keys_of(old);
            }
            Ok(())
        })?;
        for (issuer, agent) in asked {
            self.see_through(&master, &issuer, agent, waits).await?;
        }
        self.show_agent(name)
    }

    pub(super) async fn revoke(&self, name: &str) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        identity.derived(name, &master)?;
        let agent = identity.agent(name)?;
        // Every server, because another machine may have enrolled it at one.
        let mut outcome = Ok(());
        for address in agent.addresses() {
            outcome =
                outcome.and(self.tell(&master, &identity.servers, &Order::RevokeAgent { address }).await);
        }
        outcome?;
        self.home.update(|identity| {
            agent.addresses().for_each(|address| identity.retire_keys_of(address));
            *identity.agent_mut(name) = Default::default();
            Ok(())
        })?;
        self.show_agent(name)
    }

    async fn send_enrolment(
        &self,
        master: &SecretKey,
        name: &str,
        issuer: &str,
        capabilities: Vec<Value>,
        reason: Option<String>,
    ) -> Result<AgentStanding> {
        let identity = self.home.require()?;
        let (agent, derived) = (identity.agent(name)?, identity.derived(name, master)?);
        let enrolment = Enrolment {
            address: derived.address,
            index: derived.index,
            name: name.to_owned(),
            host_name: self.config.host_name.clone().filter(|name| !name.trim().is_empty()),
            capabilities,
            reason,
            pairing_id: agent.pairing_id,
            replaces: agent.retiring,
            device: Some(identity.device()?),
            recovery_digest: identity.recovery_digests.get(&identity.master).cloned(),
            revoked: identity.revocations_for(derived.address, now()),
        };
        agent_in(self.order(master, issuer, Order::Enrol(Box::new(enrolment))).await?, derived.address)
    }

    /// Shows where to approve it and, if asked to, waits until that request is closed.
    async fn see_through(
        &self,
        master: &SecretKey,
        issuer: &str,
        mut agent: AgentStanding,
        waits: bool,
    ) -> Result<AgentStanding> {
        if let Some(approval) = &agent.approval {
            note(&format!("To approve, open {}", approval.verification_uri_complete));
            note(&format!("Code: {}", approval.user_code));
        }
        while waits && agent.approval.is_some() {
            spin("Waiting for approval", tokio::time::sleep(POLL_EVERY)).await;
            agent = agent_in(self.order(master, issuer, Order::Status).await?, agent.address)?;
        }
        match agent.status.as_str() {
            "pending" if waits => {
                Err(refusal("nobody decided in time; enrol it again, or rotate it if that is refused"))
            }
            "active" | "pending" => Ok(agent),
            status => Err(refusal(format!("the address is {status} at {issuer}; rotate it to ask again"))),
        }
    }
}

fn agent_in(standing: MasterStanding, address: Address) -> Result<AgentStanding> {
    let found = standing.agents.into_iter().find(|agent| agent.address == address);
    found.ok_or_else(|| Error::BadReply(format!("it does not list {address}")))
}
