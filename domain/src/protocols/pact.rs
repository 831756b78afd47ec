use serde::{Deserialize, Serialize};

use crate::{Refusal, Tenant, is_visible_ascii};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PactSettings {
    /// What a daily amount is in, where the terms list no currency.
    pub currency: String,
}

impl Default for PactSettings {
    fn default() -> Self {
        Self { currency: "USD".to_owned() }
    }
}

impl PactSettings {
    pub(crate) fn validate(&self, _: &Tenant) -> Result<(), Refusal> {
        Refusal::unless(is_visible_ascii(&self.currency, 12), "currency is a code such as USD")
    }
}
