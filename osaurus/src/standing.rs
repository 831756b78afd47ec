//! The answer to every order: all that the server holds for the master.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Address, Device};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MasterStanding {
    pub master: Address,
    pub host_id: String,
    pub status: String,
    pub agents: Vec<AgentStanding>,
    pub whitelist: Vec<Trusted>,
    pub thresholds: Vec<Threshold>,
    pub devices: Vec<Device>,
    pub pairings: Vec<PairingStanding>,
    pub has_recovery_code: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AgentStanding {
    pub address: Address,
    pub index: u32,
    pub agent_id: String,
    pub name: Option<String>,
    pub status: String,
    pub capabilities: Vec<String>,
    pub pairing_id: Option<Uuid>,
    /// Set while a person has a request of its own to decide.
    pub approval: Option<Invitation>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Invitation {
    pub verification_uri_complete: String,
    pub user_code: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trusted {
    pub issuer: Address,
    /// None for all of the master's agents.
    pub agent: Option<Address>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub issuer: Address,
    pub counter: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PairingStanding {
    pub approval_id: String,
    pub approval_url: String,
    pub agent: Address,
    pub connector: Address,
    /// The key to seal its answer to. None until a person has approved it.
    pub seal_to: Option<String>,
}
