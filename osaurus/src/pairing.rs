//! `POST /pair`.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Address, Invalid, Purpose, check_nonce, require};

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PairRequest {
    connector_address: String,
    pub agent_id: Uuid,
    pub nonce: String,
    signature: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PairReply {
    pub agent_address: Address,
    pub api_key: String,
    pub is_permanent: bool,
}

impl PairRequest {
    /// The connector, if it signed the nonce.
    pub fn verify(&self) -> Result<Address, Invalid> {
        let connector: Address = self.connector_address.parse()?;
        require(connector.to_string() == self.connector_address, "connectorAddress is not in EIP-55 case")?;
        check_nonce(&self.nonce)?;
        let signature = self.signature.strip_prefix("0x").unwrap_or(&self.signature);
        Purpose::Pairing.verify(self.nonce.as_bytes(), signature, connector).map(|()| connector)
    }
}
