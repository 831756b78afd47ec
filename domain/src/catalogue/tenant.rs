use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    AgentRole, Capability, CapabilityName, Change, Entity, LifecycleCounts, Name, Refusal, Scope, Section,
    SectionName, Sections, Settings, TenantId, Thing, require_room,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tenant {
    pub id: TenantId,
    pub settings: Settings,
    #[serde(default)]
    pub sections: Sections,
    pub capabilities: BTreeMap<CapabilityName, Arc<Capability>>,
    pub scopes: BTreeMap<Name, Scope>,
    pub agent_roles: BTreeMap<Name, AgentRole>,
    /// Each upstream credential's name, and the one origin that it may be sent to.
    pub upstream_credentials: BTreeMap<Name, String>,
    /// What the configuration file put here, and may therefore take away.
    pub declared: BTreeSet<Item>,
    /// How often each name was removed: a grant does not carry over to a new capability of the same name.
    pub removals: BTreeMap<CapabilityName, u32>,
    pub is_stopped: bool,
    /// Emergency stops so far. An agent from before the last one stays revoked.
    pub stops: u32,
    #[serde(default)]
    pub lifecycle: LifecycleCounts,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Item {
    Settings,
    Section(SectionName),
    Capability(CapabilityName),
    Scope(Name),
    AgentRole(Name),
}

pub enum TenantCommand {
    Create { id: TenantId, settings: Settings },
    Change(Change),
    SetUpstreamCredential { name: Name, origin: String },
    RemoveUpstreamCredential { name: Name },
    Stop,
    Resume,
    Post(Name),
}

events! {
    TenantEvent {
        "tenant.created" => Created { id: TenantId, settings: Settings },
        "tenant.configured" => Configured { settings: Settings, declared: bool },
        "tenant.section_configured" => SectionConfigured { section: Section, declared: bool },
        "tenant.section_reset" => SectionReset { name: SectionName },
        "tenant.lifecycle_posted" => LifecyclePosted { event: Name },
        "tenant.stopped" => Stopped,
        "tenant.resumed" => Resumed,
        "capability.defined" => CapabilityDefined { definition: Arc<Capability>, declared: bool },
        "capability.removed" => CapabilityRemoved { capability: CapabilityName },
        "scope.defined" => ScopeDefined { name: Name, scope: Scope, declared: bool },
        "scope.removed" => ScopeRemoved { name: Name },
        "agent_role.defined" => AgentRoleDefined { name: Name, role: AgentRole, declared: bool },
        "agent_role.removed" => AgentRoleRemoved { name: Name },
        "upstream_credential.set" => UpstreamCredentialSet { name: Name, origin: String },
        "upstream_credential.removed" => UpstreamCredentialRemoved { name: Name },
    }
}

aggregate!(Tenant, "tenant", TenantCommand, TenantEvent);

impl Entity for Tenant {
    type Id = TenantId;

    fn exists(&self) -> bool {
        !self.id.is_unset()
    }
}

impl Tenant {
    pub fn edition(&self, capability: &CapabilityName) -> u32 {
        self.removals.get(capability).copied().unwrap_or(0)
    }

    pub fn capabilities_of_role(&self, role: &Name) -> Result<BTreeSet<&CapabilityName>, Refusal> {
        let role = self.agent_roles.get(role).ok_or(Refusal::NotFound(Thing::Role))?;
        Ok(role
            .scopes
            .iter()
            .filter_map(|name| self.scopes.get(name))
            .flat_map(|scope| &scope.allows)
            .collect())
    }

    pub fn require_known<'a>(
        &self,
        names: impl IntoIterator<Item = &'a CapabilityName>,
    ) -> Result<(), Refusal> {
        let unknown = names.into_iter().filter(|name| !self.capabilities.contains_key(name));
        let unknown: Vec<_> = unknown.map(CapabilityName::to_string).collect();
        if unknown.is_empty() { Ok(()) } else { Err(Refusal::UnknownCapabilities(unknown)) }
    }

    fn decide(&self, command: TenantCommand) -> Result<Vec<TenantEvent>, Refusal> {
        match command {
            TenantCommand::Create { .. } if self.exists() => {
                Err(Refusal::conflict("this tenant already exists"))
            }
            TenantCommand::Create { id, settings } => {
                Refusal::unless(!id.is_instance(), "this slug is reserved")?;
                settings.validate()?;
                self.require_known(&settings.open_capabilities)?;
                Ok(vec![TenantEvent::Created { id, settings }])
            }
            _ if !self.exists() => Err(Refusal::NotFound(Thing::Tenant)),
            TenantCommand::Change(change) => change.with_pact_registry(self).events(self),
            TenantCommand::SetUpstreamCredential { name, origin } => {
                Refusal::unless(
                    self.upstream_credentials.len() < 1000,
                    "a tenant has at most 1000 credentials",
                )?;
                let origin = crate::web_url(&origin)?.origin().ascii_serialization();
                Ok(vec![TenantEvent::UpstreamCredentialSet { name, origin }])
            }
            TenantCommand::RemoveUpstreamCredential { name }
                if self.upstream_credentials.contains_key(&name) =>
            {
                Ok(vec![TenantEvent::UpstreamCredentialRemoved { name }])
            }
            TenantCommand::RemoveUpstreamCredential { .. } => Err(Refusal::NotFound(Thing::Key)),
            TenantCommand::Post(event) => {
                require_room(&self.lifecycle, &event).map(|()| vec![TenantEvent::LifecyclePosted { event }])
            }
            TenantCommand::Stop => Ok(only_if(!self.is_stopped, TenantEvent::Stopped)),
            TenantCommand::Resume => Ok(only_if(self.is_stopped, TenantEvent::Resumed)),
        }
    }

    pub(super) fn evolve(&mut self, event: TenantEvent) {
        match event {
            TenantEvent::Created { id, settings } => (self.id, self.settings) = (id, settings),
            TenantEvent::Configured { settings, declared } => {
                self.settings = settings;
                self.declared.extend(declared.then_some(Item::Settings));
            }
            TenantEvent::SectionConfigured { section, declared } => {
                self.declared.extend(declared.then(|| Item::Section(section.name())));
                self.sections.set(section);
            }
            TenantEvent::SectionReset { name } => {
                self.sections.set(Sections::default().get(name));
                self.declared.remove(&Item::Section(name));
            }
            TenantEvent::Stopped => (self.is_stopped, self.stops) = (true, self.stops + 1),
            TenantEvent::Resumed => self.is_stopped = false,
            TenantEvent::LifecyclePosted { event } => *self.lifecycle.entry(event).or_default() += 1,
            TenantEvent::CapabilityDefined { definition, declared } => {
                self.declared.extend(declared.then(|| Item::Capability(definition.name.clone())));
                self.capabilities.insert(definition.name.clone(), definition);
            }
            TenantEvent::CapabilityRemoved { capability } => {
                self.capabilities.remove(&capability);
                *self.removals.entry(capability.clone()).or_default() += 1;
                self.declared.remove(&Item::Capability(capability));
            }
            TenantEvent::ScopeDefined { name, scope, declared } => {
                self.declared.extend(declared.then(|| Item::Scope(name.clone())));
                self.scopes.insert(name, scope);
            }
            TenantEvent::ScopeRemoved { name } => {
                self.scopes.remove(&name);
                self.declared.remove(&Item::Scope(name));
            }
            TenantEvent::AgentRoleDefined { name, role, declared } => {
                self.declared.extend(declared.then(|| Item::AgentRole(name.clone())));
                self.agent_roles.insert(name, role);
            }
            TenantEvent::AgentRoleRemoved { name } => {
                self.agent_roles.remove(&name);
                self.declared.remove(&Item::AgentRole(name));
            }
            TenantEvent::UpstreamCredentialSet { name, origin } => {
                self.upstream_credentials.insert(name, origin);
            }
            TenantEvent::UpstreamCredentialRemoved { name } => {
                self.upstream_credentials.remove(&name);
            }
        }
    }
}
