//! CloudEvents 1.0 in structured JSON. The stored JSON passes through as it is.

use std::borrow::Cow;

use procura_domain::{Addresses, DateTime, Personal, TenantId};
use procura_store::{Recorded, Result};
use serde::{Deserialize, Serialize};

pub const CLOUD_EVENT_MEDIA_TYPE: &str = "application/cloudevents+json";
pub const TYPE_PREFIX: &str = "procura.";

#[derive(Serialize)]
pub struct CloudEvent<'a> {
    specversion: &'static str,
    pub id: String,
    source: String,
    #[serde(rename = "type")]
    kind: String,
    subject: &'a str,
    time: DateTime,
    datacontenttype: &'static str,
    /// Zero-padded, because consumers compare it as text.
    sequence: String,
    tenant: &'a TenantId,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traceparent: Option<String>,
    data: Data<'a>,
}

#[derive(Serialize)]
struct Data<'a> {
    #[serde(flatten)]
    entry: &'a Recorded,
    request_id: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    personal: Option<Personal>,
}

/// The little of the metadata that is repeated outside it.
#[derive(Deserialize)]
struct Lifted<'a> {
    #[serde(borrow)]
    request_id: Cow<'a, str>,
    agent_id: Option<&'a str>,
    traceparent: Option<String>,
}

impl<'a> CloudEvent<'a> {
    /// It holds the personal part if `event` was read with one.
    pub fn new(event: &'a Recorded, addresses: &Addresses) -> Result<Self> {
        let Lifted { request_id, agent_id, traceparent } = serde_json::from_str(event.meta.get())?;
        Ok(Self {
            specversion: "1.0",
            id: event_id(event),
            source: addresses.issuer(&event.tenant),
            kind: [TYPE_PREFIX, &event.event_type].concat(),
            subject: &event.aggregate_id,
            time: event.time,
            datacontenttype: "application/json",
            sequence: format!("{:019}", event.position),
            tenant: &event.tenant,
            traceparent,
            data: Data { entry: event, request_id, agent_id, personal: event.personal()? },
        })
    }
}

/// The same in every format and on every delivery. The position alone would be used again after a restore
/// from a backup, and consumers would drop the new event as a repeat.
pub fn event_id(event: &Recorded) -> String {
    format!("{}-{:x}", event.position, event.time.timestamp_micros())
}
