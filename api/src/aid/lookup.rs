//! Finding registrations. A key names one; an address is only a claim, which any number of requests may make.

use procura_commands::agents;
use procura_domain::{
    Agent, AgentId, AgentProtocol, AidIdentity, Chain, DateTime, PublicKey, Refusal, Standing, Thing, digest,
};
use procura_store::Unit;
use serde::Serialize;

use crate::web::{Context, Reply, offering};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Pending,
    Active,
    Suspended,
    Rejected,
    /// Nobody decided its request in time.
    Expired,
    Deleted,
}

impl Status {
    pub fn of(chain: &Chain, now: DateTime) -> Self {
        let deadline = chain.lifetimes().approval_seconds.after(chain.agent.registration.at);
        let is_overdue = chain.agent.activation.is_none() && deadline <= now;
        match chain.standing(Some(now), now) {
            _ if chain.agent.status == procura_domain::AgentStatus::Rejected => Self::Rejected,
            _ if is_overdue => Self::Expired,
            Standing::Pending => Self::Pending,
            Standing::Active { .. } => Self::Active,
            Standing::Suspended => Self::Suspended,
            Standing::Rejected => Self::Rejected,
            Standing::Expired(_) | Standing::Revoked(_) | Standing::Claimed => Self::Deleted,
        }
    }

    pub fn is_admitted(self) -> bool {
        matches!(self, Self::Active | Self::Suspended)
    }
}

pub fn address_digest(unit: &Unit, address: &str) -> String {
    let scoped = format!("{} {}", unit.tenant(), address.to_lowercase());
    digest(unit.store().master_key().keyed_hash("aid address", scoped.as_bytes()))
}

pub fn aliases(identity: &AidIdentity) -> [String; 2] {
    [key_alias(&identity.key), address_prefix(identity) + &identity.key.thumbprint()]
}

fn key_alias(key: &PublicKey) -> String {
    format!("aid/key/{}", key.thumbprint())
}

fn address_prefix(identity: &AidIdentity) -> String {
    format!("aid/address/{}/", identity.address_digest)
}

pub async fn by_key(unit: &Unit, key: &PublicKey) -> Reply<Option<Chain>> {
    let Some(id) = unit.owner::<AgentId>(&Agent::alias(&key_alias(key))).await? else { return Ok(None) };
    Ok(Some(agents::chain(unit, &id).await?))
}

/// The registration that the path names.
pub async fn named(unit: &Unit, context: &Context) -> Reply<Chain> {
    offering(unit, AgentProtocol::Aid).await?;
    let chain = agents::chain(unit, &context.parameter("id", Thing::Agent)?).await?;
    chain.agent.aid().ok_or(Refusal::NotFound(Thing::Agent))?;
    Ok(chain)
}

/// Whether an admin has admitted another key under the same address.
pub async fn is_address_in_use(unit: &Unit, identity: &AidIdentity) -> Reply<bool> {
    for id in unit.owners::<AgentId>(&Agent::alias(&address_prefix(identity)), u32::MAX).await? {
        let other = agents::chain(unit, &id).await?;
        if other.agent.aid().is_some_and(|own| own.key != identity.key)
            && Status::of(&other, unit.now()).is_admitted()
        {
            return Ok(true);
        }
    }
    Ok(false)
}
