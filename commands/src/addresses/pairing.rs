//! A connector asks for a key to an agent: its user consents, and the holder of the master key makes the key.

use procura_domain::{
    AddressBook, AddressBookCommand, AddressPairing, Agent, AgentAddress, AgentId, Approval, ApprovalCommand,
    ApprovalId, ApprovalStatus, Channel, KeyAddress, Refusal, Seconds, SelfSigned, Thing,
};
use procura_store::{Result, Unit};

use super::change;
use crate::agents::{self, Petition};

/// How long after the last moment for approving the key may still come.
const GRACE: Seconds = Seconds::MINUTE;
const MAX_SEALED_BYTES: usize = 8 << 10;

/// The name in the vault of the sealed key, which the server's own keys do not open.
pub fn parcel_name(approval: &ApprovalId) -> String {
    format!("pairing/{approval}")
}

/// Returns the agent's master with the pairing.
pub async fn request(
    unit: &Unit,
    pairing_id: &str,
    connector: &KeyAddress,
    seal_to: &str,
) -> Result<(KeyAddress, AddressPairing)> {
    let unknown = || Refusal::NotFound(Thing::Agent);
    let alias = Agent::alias(&AgentAddress::pairing_alias(pairing_id));
    let chain = agents::chain(unit, &unit.owner::<AgentId>(&alias).await?.ok_or_else(unknown)?).await?;
    agents::standing(unit, &chain).await?.require_active().map_err(|_| unknown())?;
    let AgentAddress { address, master, .. } = chain.agent.address().ok_or_else(unknown)?;
    let petition = Petition {
        reason: Some(
            "A connector asks for an access key, with which it can do all that this agent can.".to_owned(),
        ),
        binding_message: Some(format!("Pair with {connector}")),
        preferred_channel: Some(Channel::Notification),
        ..Petition::default()
    };
    let approval = agents::ask_consent(unit, &chain, &petition).await?;
    let pairing = AddressPairing {
        approval_id: approval.request.id.clone(),
        agent: address.clone(),
        connector: connector.clone(),
        seal_to: seal_to.to_owned(),
        at: unit.now(),
        expires_at: GRACE.after(approval.request.expires_at),
    };
    change(unit, master, AddressBookCommand::RequestPairing(pairing.clone())).await?;
    Ok((master.clone(), pairing))
}

pub async fn deliver(unit: &Unit, master: &KeyAddress, id: &ApprovalId, sealed: &str) -> Result<()> {
    Refusal::unless(sealed.len() <= MAX_SEALED_BYTES, "a sealed key is at most 8 KiB")?;
    let book = unit.state::<AddressBook>(&master.as_host()).await?;
    let waiting = book.pairings.get(id).filter(|pairing| unit.now() < pairing.expires_at);
    let pairing = waiting.ok_or(Refusal::NotFound(Thing::Approval))?;
    if unit.state::<Approval>(id).await?.status != ApprovalStatus::Approved {
        return Err(Refusal::conflict("nobody has approved this pairing").into());
    }
    unit.set_secret(&parcel_name(id), Some(sealed.as_bytes()), Some(pairing.expires_at))
}

pub async fn complete(unit: &Unit, master: &KeyAddress, id: &ApprovalId, key: &SelfSigned) -> Result<()> {
    let (approval_id, credential_id) = (id.clone(), key.id.clone());
    change(
        unit,
        master,
        AddressBookCommand::CompletePairing { approval_id, credential_id, expires_at: key.expires_at },
    )
    .await?;
    unit.set_secret(&parcel_name(id), None, None)
}

/// For a pairing that nobody waits on any longer.
pub async fn give_up(unit: &Unit, master: &KeyAddress, id: &ApprovalId) -> Result<()> {
    agents::expire_approval(unit, id).await?;
    unit.execute::<Approval>(id, ApprovalCommand::Withdraw).await?;
    change(unit, master, AddressBookCommand::DropPairing(id.clone())).await?;
    unit.set_secret(&parcel_name(id), None, None)
}
