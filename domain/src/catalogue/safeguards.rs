//! What stands between an agent and a capability that cannot be undone.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{CapabilityName, Refusal, Seconds, Tenant};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Safeguards(pub BTreeMap<CapabilityName, Safeguard>);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Safeguard {
    /// Each call must say that it has been confirmed.
    pub confirm: bool,
    /// The gateway holds each call this long, so that it can be cancelled. 0 sends it at once.
    pub undo_seconds: Seconds,
}

impl Safeguards {
    pub fn of(&self, capability: &CapabilityName) -> Safeguard {
        self.0.get(capability).copied().unwrap_or_default()
    }

    pub(crate) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
        tenant.require_known(self.0.keys())?;
        for (name, safeguard) in self.0.iter().filter(|(_, safeguard)| safeguard.undo_seconds > Seconds(0)) {
            let has_upstream = tenant.capabilities.get(name).is_some_and(|known| known.upstream.is_some());
            Refusal::unless(
                has_upstream,
                format_args!("{name} has no upstream, so its calls cannot be held"),
            )?;
            Refusal::unless(safeguard.undo_seconds <= Seconds::HOUR, "undo_seconds is at most 3600")?;
        }
        Ok(())
    }
}
