//! The capabilities, scopes and host policies that PACT's spec expects every server to have.

use std::collections::BTreeMap;

use serde_json::json;

use crate::{
    Capability, CapabilityName, Change, Item, PactSettings, Scope, Section, Strength, Tenant, Terms,
};

pub const PURCHASE: &str = "purchase";
pub const READ_PROFILE: &str = "read_profile";
pub const CHECK_COMPLIANCE: &str = "check_compliance";
pub const REQUEST_APPROVAL: &str = "request_approval";

const CAPABILITIES: [(&str, Strength, &str); 4] = [
    (PURCHASE, Strength::Biometric, "Buy something for you"),
    (READ_PROFILE, Strength::Session, "See who you are"),
    (CHECK_COMPLIANCE, Strength::None, "Check that you meet a service's requirements"),
    (REQUEST_APPROVAL, Strength::Session, "Ask you to approve something"),
];
const PROOF_SCOPES: [(&str, &str); 2] =
    [("proof:age", "Have your age checked"), ("proof:compliance", "Have your compliance status checked")];

impl PactSettings {
    /// What a new host starts with.
    pub fn policies(&self) -> BTreeMap<CapabilityName, Terms> {
        let floor = [CHECK_COMPLIANCE, REQUEST_APPROVAL].into_iter().filter(|_| self.standard_registry);
        let floor = floor.filter_map(|name| Some((name.parse().ok()?, Terms::default())));
        floor.chain(self.host_policies.clone()).collect()
    }
}

impl Change {
    /// If the change asks for the standard registry, adds each item that nobody has defined otherwise.
    pub(crate) fn with_pact_registry(mut self, tenant: &Tenant) -> Self {
        let asks = |section: &Section| matches!(section, Section::Pact(pact) if pact.standard_registry);
        if !self.sections.iter().any(asks) {
            return self;
        }
        // A file must declare again what it declared before, or that would be removed.
        let is_declaration = self.is_declaration;
        let is_wanted =
            |item: Item, exists: bool| !exists || (is_declaration && tenant.declared.contains(&item));
        for capability in CAPABILITIES.into_iter().filter_map(capability) {
            let name = &capability.name;
            if is_wanted(Item::Capability(name.clone()), tenant.capabilities.contains_key(name))
                && self.capabilities.iter().all(|own| own.name != *name)
            {
                self.capabilities.push(capability);
            }
        }
        for (name, description) in PROOF_SCOPES {
            let Ok(name) = name.parse::<crate::Name>() else { continue };
            if is_wanted(Item::Scope(name.clone()), tenant.scopes.contains_key(&name)) {
                let allows = CHECK_COMPLIANCE.parse().into_iter().collect();
                self.scopes.entry(name).or_insert(Scope { description: description.to_owned(), allows });
            }
        }
        self
    }
}

fn capability((name, strength, description): (&str, Strength, &str)) -> Option<Capability> {
    let amount = json!({
        "type": "object",
        "required": ["value", "currency"],
        "properties": { "value": { "type": ["string", "number"] }, "currency": { "type": "string" } },
    });
    let purchase = json!({
        "type": "object",
        "required": ["amount"],
        "properties": { "merchant": { "type": "string" }, "item": { "type": "string" }, "amount": amount },
    });
    Some(Capability {
        name: name.parse().ok()?,
        description: description.to_owned(),
        approval: Some(strength),
        input: (name == PURCHASE).then_some(purchase),
        ..Capability::default()
    })
}
