//! Changes to a tenant's catalogue, from the management API or the configuration file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::{
    AgentRole, Capability, Item, Name, Refusal, Scope, Section, Settings, Strength, Tenant, TenantEvent,
    Thing,
};

const MAX_ITEMS: usize = 2000;

/// Applied whole or not at all. Whatever is already as asked records nothing.
#[derive(Clone, Debug, Default)]
pub struct Change {
    pub settings: Option<Settings>,
    pub sections: Vec<Section>,
    pub capabilities: Vec<Capability>,
    pub scopes: BTreeMap<Name, Scope>,
    pub agent_roles: BTreeMap<Name, AgentRole>,
    pub remove: Vec<Item>,
    /// From the configuration file: what it declared before and no longer does is removed.
    pub is_declaration: bool,
}

impl Change {
    pub(super) fn events(self, tenant: &Tenant) -> Result<Vec<TenantEvent>, Refusal> {
        let declared = self.is_declaration;
        let is_new = |item: Item, differs: bool| differs || (declared && !tenant.declared.contains(&item));
        let mut events = self.removals(tenant)?;
        for capability in self.capabilities {
            capability.validate()?;
            let differs = tenant.capabilities.get(&capability.name).is_none_or(|known| **known != capability);
            if is_new(Item::Capability(capability.name.clone()), differs) {
                events.push(TenantEvent::CapabilityDefined { definition: Arc::new(capability), declared });
            }
        }
        for (name, scope) in self.scopes {
            if is_new(Item::Scope(name.clone()), tenant.scopes.get(&name) != Some(&scope)) {
                events.push(TenantEvent::ScopeDefined { name, scope, declared });
            }
        }
        for (name, role) in self.agent_roles {
            if is_new(Item::AgentRole(name.clone()), tenant.agent_roles.get(&name) != Some(&role)) {
                events.push(TenantEvent::AgentRoleDefined { name, role, declared });
            }
        }
        if let Some(settings) = self.settings {
            settings.validate()?;
            if is_new(Item::Settings, settings != tenant.settings) {
                events.push(TenantEvent::Configured { settings, declared });
            }
        }
        for section in self.sections {
            if is_new(Item::Section(section.name()), section != tenant.sections.get(section.name())) {
                events.push(TenantEvent::SectionConfigured { section, declared });
            }
        }
        let mut result = tenant.clone();
        events.iter().cloned().for_each(|event| result.evolve(event));
        check_references(&result)?;
        result.sections.validate(&result)?;
        Ok(events)
    }

    fn removals(&self, tenant: &Tenant) -> Result<Vec<TenantEvent>, Refusal> {
        let mut kept = BTreeSet::from([Item::Settings]);
        for capability in &self.capabilities {
            let is_first = kept.insert(Item::Capability(capability.name.clone()));
            Refusal::unless(is_first, format_args!("capability {} is defined twice", capability.name))?;
        }
        kept.extend(self.sections.iter().map(|section| Item::Section(section.name())));
        kept.extend(self.scopes.keys().cloned().map(Item::Scope));
        kept.extend(self.agent_roles.keys().cloned().map(Item::AgentRole));
        let dropped = tenant.declared.difference(&kept).filter(|_| self.is_declaration);
        self.remove.iter().chain(dropped).cloned().map(|item| removal(tenant, item)).collect()
    }
}

fn removal(tenant: &Tenant, item: Item) -> Result<TenantEvent, Refusal> {
    let (is_known, thing, event) = match item {
        Item::Settings => return Err(Refusal::invalid("settings cannot be removed")),
        Item::Section(name) => (true, Thing::Section, TenantEvent::SectionReset { name }),
        Item::Capability(capability) => (
            tenant.capabilities.contains_key(&capability),
            Thing::Capability,
            TenantEvent::CapabilityRemoved { capability },
        ),
        Item::Scope(name) => {
            (tenant.scopes.contains_key(&name), Thing::Scope, TenantEvent::ScopeRemoved { name })
        }
        Item::AgentRole(name) => {
            (tenant.agent_roles.contains_key(&name), Thing::Role, TenantEvent::AgentRoleRemoved { name })
        }
    };
    if is_known { Ok(event) } else { Err(Refusal::NotFound(thing)) }
}

/// A dangling name would silently give access to whatever takes that name next.
fn check_references(tenant: &Tenant) -> Result<(), Refusal> {
    let sizes = [tenant.capabilities.len(), tenant.scopes.len(), tenant.agent_roles.len()];
    Refusal::unless(
        sizes.iter().all(|size| *size <= MAX_ITEMS),
        format_args!("a tenant has at most {MAX_ITEMS} capabilities, scopes and roles each"),
    )?;
    for name in &tenant.settings.open_capabilities {
        let missing = || Refusal::invalid(format!("open_capabilities names {name}, which would not exist"));
        let needs_passkey =
            tenant.capabilities.get(name).ok_or_else(missing)?.approval == Some(Strength::Biometric);
        Refusal::unless(!needs_passkey, format_args!("{name} needs a passkey, so it cannot be open"))?;
    }
    for (scope, name) in
        tenant.scopes.iter().flat_map(|(key, scope)| scope.allows.iter().map(move |name| (key, name)))
    {
        let exists = tenant.capabilities.contains_key(name);
        Refusal::unless(exists, format_args!("scope {scope} allows {name}, which would not exist"))?;
    }
    let mut ids = BTreeSet::new();
    for (name, role) in &tenant.agent_roles {
        Refusal::unless(ids.insert(role.id), format_args!("two agent roles have the id {}", role.id))?;
        if let Some(scope) = role.scopes.iter().find(|scope| !tenant.scopes.contains_key(scope)) {
            return Err(Refusal::invalid(format!(
                "agent role {name} has the scope {scope}, which would not exist"
            )));
        }
    }
    Ok(())
}
