//! CloudEvents 1.0 in structured JSON. The stored JSON passes through as it is.

use std::borrow::Cow;

use procura_domain::{Addresses, DateTime, Personal, TenantId};
use procura_store::{Recorded, Result};
use serde::{Deserialize, Serialize};

use crate::event_id;

pub(crate) const TYPE_PREFIX: &str = "procura.";

#[derive(Serialize)]
pub(crate) struct CloudEvent<'a> {
    specversion: &'static str,
    id: String,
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
