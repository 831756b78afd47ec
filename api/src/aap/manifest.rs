//! The discovery manifest, from the tenant's settings and scopes.

use std::collections::{BTreeMap, BTreeSet};

use axum::response::{IntoResponse, Response};
use procura_domain::{
    AgentProtocol, CapabilityName, IdentityMode, Name, Refusal, ScopeExpansion, Seconds, Tenant, TenantId,
    Thing,
};
use serde::{Deserialize, Serialize};

use super::{ACCESS_SUMMARY, AUDIT, CANCEL, DELEGATE, REGISTER, REVOKE, SCOPE_APPROVAL, TASK_COMPLETE};
use crate::doors::EXECUTE;
use crate::doors::aap::framing::{ACCEPTED, SERVED, SPEC, VERSION, path};
use crate::identity::aap::possession;
use crate::web::{Context, Json, Query, Reply, offering};

const ENDPOINTS: [(&str, &str); 9] = [
    ("register", REGISTER),
    ("delegate", DELEGATE),
    ("revoke", REVOKE),
    ("audit", AUDIT),
    ("access_summary", ACCESS_SUMMARY),
    ("task_complete", TASK_COMPLETE),
    ("cancel", CANCEL),
    ("scope_approval", SCOPE_APPROVAL),
    ("execute", EXECUTE),
];

#[derive(Deserialize)]
pub struct Project {
    #[serde(rename = "projectId")]
    id: Option<String>,
}

#[derive(Serialize)]
struct Manifest<'a> {
    spec: &'static str,
    service: String,
    display_name: String,
    project_id: &'a TenantId,
    spec_versions_accepted: [&'static str; 1],
    spec_versions_supported: [&'static str; 1],
    spec_version_preferred: &'static str,
    conformance: Conformance,
    minimum_tier: u8,
    intent_required: bool,
    dpop_required: bool,
    credential_ttl: Seconds,
    scope_expansion: ScopeExpansion,
    identity_modes_supported: Vec<IdentityMode>,
    disclosures: BTreeMap<IdentityMode, String>,
    scopes: Vec<Scope<'a>>,
    endpoints: BTreeMap<&'static str, String>,
}

#[derive(Serialize)]
struct Conformance {
    tier: &'static str,
    spec: &'static str,
}

#[derive(Serialize)]
struct Scope<'a> {
    id: &'a Name,
    description: String,
    allows: BTreeSet<CapabilityName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    intent_types: Option<&'a BTreeSet<Name>>,
    irreversible: bool,
    requires_confirmation: bool,
    undo_window_s: Seconds,
}

pub async fn show(mut context: Context, Query(project): Query<Project>) -> Reply<Response> {
    context.admit_anonymous()?;
    if let Some(id) = project.id {
        let is_at_base = context.text("tenant").is_none();
        let named = id.parse::<TenantId>().ok().filter(|id| is_at_base || *id == context.tenant);
        context.tenant = named.ok_or(Refusal::NotFound(Thing::Tenant))?;
    }
    let tenant = context.run(async |unit| offering(&unit, AgentProtocol::Aap).await).await?;
    let (settings, scopes) = (&tenant.sections.aap, tenant.offered_scopes());
    let modes = IdentityMode::ALL.iter().copied().filter(|mode| tenant.settings.accepts(mode.agent_mode()));
    let dpop_required = possession::is_required(&tenant);
    let manifest = Manifest {
        spec: SPEC,
        service: context.issuer(),
        display_name: tenant.settings.name.chars().take(80).collect(),
        project_id: &tenant.id,
        spec_versions_accepted: [VERSION],
        spec_versions_supported: [SPEC],
        spec_version_preferred: SPEC,
        conformance: Conformance { tier: if dpop_required { "full" } else { "core" }, spec: SPEC },
        minimum_tier: settings.minimum_tier,
        intent_required: settings.intent_required,
        dpop_required,
        credential_ttl: settings.credential_ttl,
        scope_expansion: settings.scope_expansion,
        identity_modes_supported: modes.clone().collect(),
        disclosures: modes.map(|mode| (mode, mode.disclosure("{granted_scope.description}"))).collect(),
        scopes: scopes.iter().filter_map(|id| Scope::of(&tenant, id)).collect(),
        endpoints: ENDPOINTS.into_iter().map(|(name, end)| (name, path(&tenant.id, end))).collect(),
    };
    Ok(([(SERVED, VERSION), (ACCEPTED, VERSION)], Json(manifest)).into_response())
}

impl<'a> Scope<'a> {
    /// None for a scope that the manifest's schema cannot hold.
    fn of(tenant: &'a Tenant, id: &'a Name) -> Option<Self> {
        let is_word = |word: &str| {
            word.starts_with(|first: char| first.is_ascii_lowercase())
                && word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        };
        id.as_str().split_once('.').filter(|(resource, action)| is_word(resource) && is_word(action))?;
        let allows = tenant.capabilities_of(id);
        let safeguards: Vec<_> = allows.iter().map(|name| tenant.sections.safeguards.of(name)).collect();
        let windows = safeguards.iter().map(|safeguard| safeguard.undo_seconds);
        let requires_confirmation = safeguards.iter().any(|safeguard| safeguard.confirm);
        Some(Self {
            id,
            description: tenant.describe_scope(id)?.chars().take(200).collect(),
            intent_types: tenant.sections.aap.intent_types.get(id),
            irreversible: requires_confirmation || windows.clone().any(|window| window > Seconds(0)),
            requires_confirmation,
            // What holds for every capability in it.
            undo_window_s: windows.min()?,
            allows,
        })
    }
}
