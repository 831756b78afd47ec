//! What the holder of a master key tells a server. Osaurus is its own server, so these are Procura's.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Address, Invalid, Purpose, SecretKey, canonical_json, check_nonce, decode, encode, require};

pub const ORDERS_PATH: &str = "/osaurus/orders";
/// How far an order's `iat` may be from the server's clock.
pub const ORDER_SECONDS: u32 = 120;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignedOrder {
    /// An [`OrderClaims`] as JSON, in base64url.
    pub payload: String,
    pub signature: String,
    /// Only for an enrolment: the agent's key over the same payload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agent_signature: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OrderClaims {
    /// The tenant's issuer URL.
    pub aud: String,
    pub iat: i64,
    /// The master.
    pub iss: Address,
    pub nonce: String,
    pub order: Order,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Order {
    Status,
    Enrol(Box<Enrolment>),
    RevokeAgent {
        address: Address,
    },
    RevokeKeys(KeyRevocation),
    /// Lets `issuer` make keys for one agent, or for all.
    Trust {
        issuer: Address,
        agent: Option<Address>,
    },
    Distrust {
        issuer: Address,
        agent: Option<Address>,
    },
    EnrolDevice(Device),
    RemoveDevice {
        id: String,
    },
    /// Answers an approved pairing with a key that only its waiting request can open.
    DeliverKey {
        approval_id: String,
        sealed: String,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Enrolment {
    pub address: Address,
    pub index: u32,
    pub name: String,
    pub host_name: Option<String>,
    /// As in Agent Auth: names, or objects with a `name`, `constraints` and `limits`.
    #[serde(default)]
    pub capabilities: Vec<serde_json::Value>,
    pub reason: Option<String>,
    /// The `agentId` under which connectors may ask to pair with it.
    pub pairing_id: Option<Uuid>,
    /// The address that it is rotated from.
    pub replaces: Option<Address>,
    pub device: Option<Device>,
    /// See [`recovery_digest`](crate::recovery_digest).
    pub recovery_digest: Option<String>,
    /// What was revoked before this server knew of the address, and must not come to life here.
    #[serde(default)]
    pub revoked: Vec<KeyRevocation>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum KeyRevocation {
    One {
        issuer: Address,
        nonce: String,
    },
    /// Every key of the issuer whose `cnt` is at most this.
    UpTo {
        issuer: Address,
        counter: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Device {
    pub id: String,
    /// None for a software device.
    pub key: Option<String>,
}

impl OrderClaims {
    pub fn sign(&self, master: &SecretKey) -> Result<SignedOrder, Invalid> {
        let payload = canonical_json(self)?.into_bytes();
        let agent_signature = match &self.order {
            Order::Enrol(enrolment) => Some(master.agent(enrolment.index)?.sign(Purpose::Order, &payload)),
            _ => None,
        };
        Ok(SignedOrder {
            signature: master.sign(Purpose::Order, &payload),
            payload: encode(payload),
            agent_signature,
        })
    }

    pub fn check_time(&self, now: i64) -> Result<(), Invalid> {
        require(
            self.iat.abs_diff(now) < ORDER_SECONDS.into(),
            "iat is not within two minutes of the server's clock",
        )
    }
}

impl SignedOrder {
    /// The outer error is about the order's form, and the inner one about its signatures.
    pub fn verify(&self) -> Result<Result<OrderClaims, Invalid>, String> {
        let payload = decode(&self.payload).map_err(|problem| problem.to_string())?;
        let claims: OrderClaims = serde_json::from_slice(&payload).map_err(|problem| problem.to_string())?;
        check_nonce(&claims.nonce).map_err(|problem| problem.to_string())?;
        Ok(self.check_signatures(&payload, &claims).map(|()| claims))
    }

    /// Public keys do not show that one was derived from another, so the master and the agent each say so.
    fn check_signatures(&self, payload: &[u8], claims: &OrderClaims) -> Result<(), Invalid> {
        Purpose::Order.verify(payload, &self.signature, claims.iss)?;
        let Order::Enrol(enrolment) = &claims.order else { return Ok(()) };
        let signature = self.agent_signature.as_deref().unwrap_or_default();
        let verified = Purpose::Order.verify(payload, signature, enrolment.address);
        verified.map_err(|_| Invalid("agent_signature is not that of the address to be enrolled"))
    }
}
