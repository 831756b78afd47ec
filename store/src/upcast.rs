//! Stored events are never rewritten; an older shape is brought up to date each time it is read.

use std::sync::Arc;

use cqrs_es::persist::{EventUpcaster, SerializedEvent};

/// Applied in order, so an event can climb several versions.
#[derive(Clone)]
pub struct Upcasters(Arc<[Box<dyn EventUpcaster>]>);

impl Upcasters {
    pub fn new(upcasters: Vec<Box<dyn EventUpcaster>>) -> Self {
        Self(upcasters.into())
    }

    pub(crate) fn apply_to(&self, event_type: &str, version: &str) -> bool {
        self.0.iter().any(|upcaster| upcaster.can_upcast(event_type, version))
    }

    pub(crate) fn upcast(&self, event: SerializedEvent) -> SerializedEvent {
        self.0.iter().fold(event, |event, upcaster| {
            if upcaster.can_upcast(&event.event_type, &event.event_version) {
                upcaster.upcast(event)
            } else {
                event
            }
        })
    }
}

impl Default for Upcasters {
    /// This release's upcasters. Every event is still at its first version.
    fn default() -> Self {
        Self::new(Vec::new())
    }
}
