use std::collections::{BTreeMap, BTreeSet};

use procura_domain::{
    AgentProtocol, AgentRole, AuthMdSettings, AutoRevoke, Capability, CapabilityName, Change, Lifetimes,
    Mode, Name, OAuthSettings, PactSettings, Safeguards, Scope, Section, Settings, TeamSettings, TenantId,
};
use serde::Deserialize;

/// A tenant's settings and catalogue in one table. Serde cannot both flatten and refuse unknown keys.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TenantConfig {
    name: Option<String>,
    description: String,
    open_capabilities: BTreeSet<CapabilityName>,
    disabled_modes: BTreeSet<Mode>,
    disabled_protocols: BTreeSet<AgentProtocol>,
    listed: bool,
    require_proof_of_possession: bool,
    lifetimes: Lifetimes,
    team: Option<Box<TeamSettings>>,
    oauth: Option<Box<OAuthSettings>>,
    osaurus: Option<Box<procura_domain::OsaurusSettings>>,
    aap: Option<Box<procura_domain::AapSettings>>,
    auth_md: Option<Box<AuthMdSettings>>,
    auto_revoke: Option<Box<AutoRevoke>>,
    safeguards: Option<Box<Safeguards>>,
    pact: Option<Box<PactSettings>>,
    pub capabilities: Vec<Capability>,
    scopes: BTreeMap<Name, Scope>,
    agent_roles: BTreeMap<Name, AgentRole>,
}

impl TenantConfig {
    pub fn declaration(self, slug: &TenantId) -> Change {
        let settings = Settings {
            name: self.name.unwrap_or_else(|| slug.to_string()),
            description: self.description,
            open_capabilities: self.open_capabilities,
            disabled_modes: self.disabled_modes,
            disabled_protocols: self.disabled_protocols,
            listed: self.listed,
            require_proof_of_possession: self.require_proof_of_possession,
            lifetimes: self.lifetimes,
        };
        let sections = [
            self.team.map(Section::Team),
            self.oauth.map(Section::OAuth),
            self.osaurus.map(Section::Osaurus),
            self.aap.map(Section::Aap),
            self.auth_md.map(Section::AuthMd),
            self.auto_revoke.map(Section::AutoRevoke),
            self.safeguards.map(Section::Safeguards),
            self.pact.map(Section::Pact),
        ];
        let Self { capabilities, scopes, agent_roles, .. } = self;
        Change {
            settings: Some(settings),
            sections: sections.into_iter().flatten().collect(),
            capabilities,
            scopes,
            agent_roles,
            remove: Vec::new(),
            is_declaration: true,
        }
    }
}
