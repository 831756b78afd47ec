//! A signed checkpoint as a CloudEvent. It is no event of the log, or sealing it would never end.

use procura_domain::{Addresses, DateTime, TenantId};
use procura_store::{Recorded, Sealed};
use serde::Serialize;

use crate::cloud_event::TYPE_PREFIX;

pub const CHECKPOINT_TYPE: &str = "audit.checkpoint";

#[derive(Serialize, utoipa::ToSchema)]
pub struct CheckpointEvent<'a> {
    specversion: &'static str,
    pub id: String,
    source: String,
    #[serde(rename = "type")]
    kind: String,
    time: DateTime,
    datacontenttype: &'static str,
    tenant: &'a TenantId,
    data: CheckpointData,
}

#[derive(Serialize, utoipa::ToSchema)]
struct CheckpointData {
    /// That of the event before it on the bus, so that positions never fall.
    position: i64,
    /// No request made it, so this repeats the message's id.
    request_id: String,
    /// The position of the last event that it covers.
    sealed_position: i64,
    size: u64,
    checkpoint: String,
}

impl<'a> CheckpointEvent<'a> {
    pub fn new(sealed: &Sealed, follows: &'a Recorded, addresses: &Addresses) -> Self {
        let head = sealed.checkpoint.head();
        // With the root in it, a rewritten history is not dropped as a repeat.
        let root: String = head.root.0.iter().take(16).map(|byte| format!("{byte:02x}")).collect();
        let id = format!("checkpoint-{}-{root}", head.size);
        let data = CheckpointData {
            position: follows.position,
            request_id: id.clone(),
            sealed_position: sealed.position,
            size: head.size,
            checkpoint: sealed.checkpoint.to_string(),
        };
        Self {
            specversion: "1.0",
            id,
            source: addresses.issuer(&follows.tenant),
            kind: [TYPE_PREFIX, CHECKPOINT_TYPE].concat(),
            time: follows.time,
            datacontenttype: "application/json",
            tenant: &follows.tenant,
            data,
        }
    }
}
