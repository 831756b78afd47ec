use procura_domain::{Addresses, EventFormat};
use procura_store::{Recorded, Result, Store, Upcasters};
use serde::Serialize;

use crate::cloud_event::CloudEvent;
use crate::ocsf::OcsfEvent;

const JSON: &str = "application/json";

/// An event in one format, ready to serialise. It holds the personal part if the event was read with one.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Rendered<'a>(Shape<'a>);

#[derive(Serialize)]
#[serde(untagged)]
enum Shape<'a> {
    CloudEvent(Box<CloudEvent<'a>>),
    Ocsf(Box<OcsfEvent<'a>>),
}

#[derive(Clone)]
pub struct Renderer {
    pub format: EventFormat,
    pub addresses: Addresses,
    pub upcasters: Upcasters,
}

impl Renderer {
    pub fn new(format: EventFormat, addresses: &Addresses, store: &Store) -> Self {
        Self { format, addresses: addresses.clone(), upcasters: store.upcasters().clone() }
    }

    pub fn render<'a>(&self, event: &'a Recorded) -> Result<Rendered<'a>> {
        Ok(Rendered(match self.format {
            EventFormat::CloudEvents => Shape::CloudEvent(Box::new(CloudEvent::new(event, &self.addresses)?)),
            EventFormat::Ocsf => {
                Shape::Ocsf(Box::new(OcsfEvent::new(event, &self.addresses, &self.upcasters)?))
            }
        }))
    }

    pub fn media_type(&self) -> &'static str {
        media_type(self.format)
    }

    /// Of an array of events.
    pub fn batch_media_type(&self) -> &'static str {
        match self.format {
            EventFormat::CloudEvents => "application/cloudevents-batch+json",
            EventFormat::Ocsf => JSON,
        }
    }
}

impl Rendered<'_> {
    /// Of the request that caused the event.
    pub fn traceparent(&self) -> Option<&str> {
        match &self.0 {
            Shape::CloudEvent(event) => event.traceparent.as_deref(),
            Shape::Ocsf(event) => event.traceparent.as_deref(),
        }
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(2048);
        serde_json::to_writer(&mut bytes, self)?;
        Ok(bytes)
    }
}

pub(crate) fn media_type(format: EventFormat) -> &'static str {
    match format {
        EventFormat::CloudEvents => "application/cloudevents+json",
        EventFormat::Ocsf => JSON,
    }
}

/// The same in every format and on every delivery. The position alone would be used again after a restore
/// from a backup, and consumers would drop the new event as a repeat.
pub fn event_id(event: &Recorded) -> String {
    format!("{}-{:x}", event.position, event.time.timestamp_micros())
}
