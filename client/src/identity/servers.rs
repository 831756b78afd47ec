//! Sends the master's signed orders, and keeps up with what servers know.

use procura_osaurus::{
    Address, KeyRevocation, MasterStanding, ORDERS_PATH, Order, OrderClaims, SecretKey, Threshold, new_nonce,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::actions::Entry;
use super::record::{Derived, HIGHEST_THRESHOLD, Identity};
use super::{Owner, now, refusal};
use crate::Result;
use crate::cli::output::note;
use crate::net::{Call, MAX_REPLY_BYTES, Reach, is_loopback};

/// Such a server honours none of the keys that a revocation is about.
const NOTHING_LEFT: [&str; 4] = ["host_not_found", "host_revoked", "host_rejected", "agent_not_found"];

impl Owner {
    /// One spelling for each server.
    pub(super) fn issuer(&self, url: &str) -> Result<String> {
        Ok(self.reach(true).check(url)?.as_str().trim_end_matches('/').to_owned())
    }

    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        issuer: &str,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T> {
        let (url, body) = (self.reach(true).check(&[&self.issuer(issuer)?, path].concat())?, json!(body));
        let reach = self.reach(is_loopback(&url));
        self.net.send(&Call::new(url, reach, None, Some(&body))).await?.json(MAX_REPLY_BYTES).await
    }

    pub(super) async fn order(
        &self,
        master: &SecretKey,
        issuer: &str,
        order: Order,
    ) -> Result<MasterStanding> {
        let claims = OrderClaims {
            aud: issuer.to_owned(),
            iat: now(),
            iss: master.address(),
            nonce: new_nonce(),
            order,
        };
        self.post(issuer, ORDERS_PATH, &claims.sign(master)?).await
    }

    /// None if the server does not know this master.
    pub(super) async fn catch_up(&self, master: &SecretKey, issuer: &str) -> Result<Option<MasterStanding>> {
        match self.order(master, issuer, Order::Status).await {
            Ok(standing) => self.home.update(|identity| {
                identity.adopt(master, issuer, &standing);
                Ok(Some(standing))
            }),
            Err(error) if error.code() == "host_not_found" => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// One server's failure does not keep the order from the others.
    pub(super) async fn tell(
        &self,
        master: &SecretKey,
        issuers: impl IntoIterator<Item = &String>,
        order: &Order,
    ) -> Result<()> {
        let only_takes_away = !matches!(order, Order::Trust { .. } | Order::EnrolDevice(_));
        let mut failures = Failures::default();
        for issuer in issuers {
            match self.order(master, issuer, order.clone()).await {
                Err(error) if only_takes_away && NOTHING_LEFT.contains(&error.code()) => {}
                outcome => _ = failures.keep(issuer, outcome),
            }
        }
        failures.finish()
    }

    pub(super) async fn tell_all(&self, order: &Order) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        self.tell_and_report(&master, identity.servers.iter().collect(), order).await
    }

    pub(super) async fn whitelist(
        &self,
        entry: &Entry,
        order: fn(Address, Option<Address>) -> Order,
    ) -> Result<()> {
        let Some(name) = &entry.agent else { return self.tell_all(&order(entry.address, None)).await };
        let (identity, master) = self.home.unlock()?;
        let order = order(entry.address, Some(identity.derived(name, &master)?.address));
        let issuers = match order {
            Order::Trust { .. } => identity.agent(name)?.servers.keys().collect(),
            _ => identity.servers.iter().collect(),
        };
        self.tell_and_report(&master, issuers, &order).await
    }

    pub(super) fn forget(&self, url: &str) -> Result<()> {
        let issuer = self.issuer(url)?;
        self.home.update(|identity| {
            identity.agents.values_mut().for_each(|agent| _ = agent.servers.remove(&issuer));
            identity
                .servers
                .remove(&issuer)
                .then_some(())
                .ok_or_else(|| refusal(format!("{issuer} is not one of this identity's servers")))
        })?;
        self.output.either(&json!({ "forgotten": issuer }), &format!("Forgot {issuer}. It was not told."))
    }

    async fn tell_and_report(&self, master: &SecretKey, issuers: Vec<&String>, order: &Order) -> Result<()> {
        if issuers.is_empty() {
            return Err(refusal("there is no server to tell; run procura identity enrol first"));
        }
        self.tell(master, issuers.iter().copied(), order).await?;
        self.output.either(&json!({ "servers": issuers }), &format!("Done at {} server(s).", issuers.len()))
    }

    fn reach(&self, loopback: bool) -> Reach {
        Reach { loopback, private: self.config.allow_private }
    }
}

#[derive(Default)]
pub(super) struct Failures(usize);

impl Failures {
    pub fn keep<T>(&mut self, issuer: &str, outcome: Result<T>) -> Option<T> {
        if let Err(error) = &outcome {
            note(&format!("{issuer}: {error}"));
            self.0 += 1;
        }
        outcome.ok()
    }

    pub fn finish(self) -> Result<()> {
        match self.0 {
            0 => Ok(()),
            count => Err(refusal(format!(
                "this is not done at {count} server(s); run it again, after procura identity forget URL for one that is gone"
            ))),
        }
    }
}

impl Identity {
    /// The phrase brings back only the key. Which indexes are spent, and on whom, a server has to say.
    fn adopt(&mut self, master: &SecretKey, issuer: &str, standing: &MasterStanding) {
        self.servers.insert(issuer.to_owned());

        for known in &standing.agents {
            let derived = Derived { index: known.index, address: known.address };
            if !derived.comes_from(master) {
                continue;
            }

            self.next_index = self.next_index.max(known.index.saturating_add(1));
            let name = known.name.clone().unwrap_or_else(|| format!("agent-{}", known.index));
            let holder =
                self.agents.iter().find(|(_, agent)| agent.addresses().any(|held| held == known.address));
            let name = match holder {
                _ if !matches!(known.status.as_str(), "active" | "pending" | "suspended") => continue,
                Some((held_by, _)) if *held_by != name => continue,
                None if self.agents.contains_key(&name) => format!("{name}-{}", known.index),
                _ => name,
            };
            let agent = self.agent_mut(&name);
            if agent.derived.is_none() {
                (agent.derived, agent.pairing_id) = (Some(derived), known.pairing_id);
            }
            agent
                .servers
                .entry(issuer.to_owned())
                .or_insert_with(|| known.capabilities.iter().map(|name| json!(name)).collect());
        }
        for &Threshold { issuer, counter } in &standing.thresholds {
            if self.owns(issuer) && counter <= HIGHEST_THRESHOLD {
                // A key with a counter under a threshold would be revoked from birth.
                self.counter = self.counter.max(counter);
                self.note(KeyRevocation::UpTo { issuer, counter });
            }
        }
    }
}
