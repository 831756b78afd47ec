//! Address identities. The caller has verified every signature.

mod enrolling;
pub mod pairing;

use std::sync::Arc;

pub use enrolling::{AddressApplicant, enrol};
use procura_domain::{
    About, Actor, AddressBook, AddressBookCommand, Agent, AuthMethod, Chain, Denial, Entity, HeldCredential,
    Host, HostStatus, KeyAddress, Refusal, SelfSigned, Thing, TokenRevocation, TokenRevocationEvent, digest,
};
use procura_store::{Result, Unit};

use crate::agents::{self, hosts};
use crate::{require, tokens};

#[derive(Clone, Debug)]
pub enum KeyRevocation {
    One { issuer: KeyAddress, nonce: String },
    UpTo { issuer: KeyAddress, counter: u64 },
}

/// The agent that has this address, ended or not.
pub async fn agent(unit: &Unit, address: &KeyAddress) -> Result<Option<Chain>> {
    match unit.find::<Agent>(&address.as_agent()).await? {
        Some(agent) => agents::chain(unit, agent.id()).await.map(Some),
        None => Ok(None),
    }
}

/// The same, if it is this master's.
pub async fn agent_of(unit: &Unit, master: &KeyAddress, address: &KeyAddress) -> Result<Option<Chain>> {
    Ok(agent(unit, address).await?.filter(|chain| chain.host.id == master.as_host()))
}

/// Anyone can make a master key, so only one that a person has approved may add to the log at will.
pub async fn require_approved(unit: &Unit, master: &KeyAddress) -> Result<()> {
    match require::<Host>(unit, &master.as_host(), Thing::Host).await?.status {
        HostStatus::Active => Ok(()),
        HostStatus::Pending => Err(Denial::HostPending.into()),
        HostStatus::Revoked => Err(Denial::HostRevoked.into()),
        HostStatus::Rejected | HostStatus::Abandoned => Err(Denial::HostRejected.into()),
    }
}

pub async fn change(
    unit: &Unit,
    master: &KeyAddress,
    command: AddressBookCommand,
) -> Result<Arc<AddressBook>> {
    unit.execute::<AddressBook>(&master.as_host(), command).await
}

pub async fn revoke_keys(unit: &Unit, master: &KeyAddress, revocation: KeyRevocation) -> Result<()> {
    match revocation {
        KeyRevocation::UpTo { issuer, counter } => {
            change(unit, master, AddressBookCommand::RevokeUpTo { issuer, counter }).await.map(drop)
        }
        KeyRevocation::One { issuer, nonce } => {
            let (id, host) = (issuer.key_id(master, &nonce), unit.state::<Host>(&master.as_host()).await?);
            let of: About =
                agent_of(unit, master, &issuer).await?.map_or_else(|| host.about(), |chain| chain.about());
            let revoked = TokenRevocationEvent::Revoked { id: id.clone(), of };
            unit.execute::<TokenRevocation>(&id, revoked).await.map(drop)
        }
    }
}

/// The key or the token as a credential of this agent, live or not.
pub async fn held(unit: &Unit, chain: &Chain, signed: &SelfSigned) -> Result<HeldCredential> {
    let book = unit.state::<AddressBook>(&chain.host.id).await?;
    let mut is_revoked = signed.device.is_none() && tokens::is_revoked(unit, &signed.id).await?;
    // An ended agent's keys end with it, those that it was trusted to make for its siblings too.
    if signed.issuer != book.master && signed.issuer.as_agent() != *chain.agent.id() {
        let sibling = agent_of(unit, &book.master, &signed.issuer).await?;
        is_revoked |= sibling.is_some_and(|sibling| sibling.agent.status.is_final());
    }
    Ok(signed.held(&chain.agent, &book, is_revoked))
}

/// Spends the recovery code, which revokes the master with all its agents and their keys.
pub async fn recover(unit: &Unit, master: &KeyAddress, code_digest: &str) -> Result<Arc<Host>> {
    let id = master.as_host();
    if unit.find::<Host>(&id).await?.is_none() {
        return Err(Refusal::Unauthenticated.into());
    }
    unit.act_as(Actor::host(&id, AuthMethod::RecoveryKey));
    change(unit, master, AddressBookCommand::Recover(keyed(unit, code_digest))).await?;
    Ok(hosts::revoke(unit, &id, None).await?.0)
}

/// A code has only 64 bits, so the log must not let anyone test guesses.
fn keyed(unit: &Unit, code_digest: &str) -> String {
    digest(unit.store().master_key().keyed_hash("address recovery code", code_digest.as_bytes()))
}
