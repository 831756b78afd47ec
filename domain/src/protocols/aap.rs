//! The Agent Authentication Protocol (AAP): an operator is a host, and a delegation is one of its agents.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Agent, AgentId, Call, CapabilityName, Cause, Chain, Details, HostId, LONGEST_ACCESS_TOKEN, Mode, Name,
    Personal, Refusal, Seconds, Tenant, argument, derived_id, web_url,
};

const MAX_REGISTRIES: usize = 10;
const MAX_INTENT_TYPES: usize = 100;

words! {
    #[derive(Default)]
    IdentityMode {
        #[default]
        UserDelegated = "user_delegated",
        ServiceAccount = "service_account",
    }
}

words! {
    /// What happens to a call that its delegation allows and its consent receipt does not.
    ScopeExpansion {
        Reject = "reject",
        Notify = "notify",
        Silent = "silent",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AapSettings {
    /// 2 needs a delegation, 3 also a consent receipt, and 4 also a provider's word for the operator.
    pub minimum_tier: u8,
    /// The URLs of the registries that tier 4 goes by.
    pub provider_registries: BTreeSet<String>,
    pub require_dpop: bool,
    pub intent_required: bool,
    /// For each scope that has a vocabulary: the only intent types that its calls may give.
    pub intent_types: BTreeMap<Name, BTreeSet<Name>>,
    pub scope_expansion: ScopeExpansion,
    /// How long an access token lasts.
    pub credential_ttl: Seconds,
    pub delegation_seconds: Seconds,
    /// Suspend a delegation that is used from two addresses at once, instead of only recording it.
    pub suspend_on_concurrent_use: bool,
    /// The argument that names what a capability touches, where that is not `resource`.
    pub resource_arguments: BTreeMap<CapabilityName, String>,
    /// The argument that names whose data a capability touches, where that is not `data_subjects`.
    pub subject_arguments: BTreeMap<CapabilityName, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Delegation {
    /// Its operator's proven domain.
    pub operator: String,
    /// Set unless it acts for a user.
    pub account: Option<ServiceAccount>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ServiceAccount {
    pub id: String,
    /// If there are any, each of its grants is constrained to them.
    pub resources: Vec<String>,
    pub crosses_users: bool,
}

/// What an AAP agent's headers say of a call.
#[derive(Clone, Debug, Default, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AapHeaders {
    /// `Aap-Version`
    pub version: Option<String>,
    /// `X-Agent-Mode`
    pub mode: Option<String>,
    /// `X-Agent-Session`
    pub session: Option<String>,
    /// `X-Agent-Delegation`
    pub delegation: Option<String>,
    /// `X-Agent-Account`
    pub account: Option<String>,
    /// `X-Agent-Intent-Type`
    pub intent_type: Option<String>,
}

impl Default for AapSettings {
    fn default() -> Self {
        Self {
            minimum_tier: 3,
            provider_registries: BTreeSet::new(),
            require_dpop: true,
            intent_required: true,
            intent_types: BTreeMap::new(),
            scope_expansion: ScopeExpansion::Notify,
            credential_ttl: Seconds::HOUR,
            delegation_seconds: Seconds::days(90),
            suspend_on_concurrent_use: false,
            resource_arguments: BTreeMap::new(),
            subject_arguments: BTreeMap::new(),
        }
    }
}

impl AapSettings {
    pub fn resource_argument(&self, capability: &CapabilityName) -> &str {
        self.resource_arguments.get(capability).map_or("resource", String::as_str)
    }

    fn subject_argument(&self, capability: &CapabilityName) -> &str {
        self.subject_arguments.get(capability).map_or("data_subjects", String::as_str)
    }

    pub(crate) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
        let registries = self.provider_registries.len();
        Refusal::unless((2..=4).contains(&self.minimum_tier), "minimum_tier is 2, 3 or 4")?;
        Refusal::unless(self.minimum_tier < 4 || registries > 0, "tier 4 needs provider_registries")?;
        Refusal::unless(registries <= MAX_REGISTRIES, "provider_registries holds at most 10 URLs")?;
        self.provider_registries.iter().try_for_each(|url| web_url(url).map(drop))?;
        Refusal::unless(
            (Seconds(300)..=LONGEST_ACCESS_TOKEN).contains(&self.credential_ttl),
            "credential_ttl must be 300 to 86400",
        )?;
        Refusal::unless(self.delegation_seconds >= Seconds::HOUR, "delegation_seconds is at least 3600")?;
        tenant.require_scopes(&self.intent_types.keys().cloned().collect())?;
        Refusal::unless(
            self.intent_types.values().all(|types| (1..=MAX_INTENT_TYPES).contains(&types.len())),
            "a scope has 1 to 100 intent types",
        )?;
        let named = || self.resource_arguments.iter().chain(&self.subject_arguments);
        tenant.require_known(named().map(|(capability, _)| capability))?;
        Refusal::unless(
            named().all(|(_, name)| (1..=200).contains(&name.len())),
            "an argument's name has 1 to 200 characters",
        )
    }
}

impl IdentityMode {
    pub fn agent_mode(self) -> Mode {
        match self {
            Self::UserDelegated => Mode::Delegated,
            Self::ServiceAccount => Mode::Autonomous,
        }
    }

    /// What people are told of the mode. `reach` describes what a service account is given.
    pub fn disclosure(self, reach: &str) -> String {
        match self {
            Self::UserDelegated => {
                "This agent acts as you. It can do only what you allow it, and what it does is recorded under your name."
                    .to_owned()
            }
            Self::ServiceAccount => format!(
                "This agent acts as itself and not as you, with access that an admin gave it. It can reach only: {reach}."
            ),
        }
    }
}

impl Delegation {
    pub fn mode(&self) -> IdentityMode {
        if self.account.is_some() { IdentityMode::ServiceAccount } else { IdentityMode::UserDelegated }
    }

    pub fn crosses_users(&self) -> bool {
        self.account.as_ref().is_some_and(|account| account.crosses_users)
    }

    pub fn liability(&self) -> String {
        format!(
            "If this agent causes harm or loses data, its operator, {}, must look into it and put it right. \
             You can revoke its access at any time. What it did before then may be impossible to undo.",
            self.operator
        )
    }
}

impl HostId {
    pub fn of_operator(domain: &str) -> Self {
        derived_id("operator", domain)
    }
}

impl AgentId {
    pub fn delegation_id(&self) -> String {
        self.as_str().replacen("agt_", "del_", 1)
    }

    pub fn of_delegation(id: &str) -> Option<Self> {
        format!("agt_{}", id.strip_prefix("del_")?).parse().ok()
    }
}

impl Agent {
    pub fn delegation(&self) -> Option<&Delegation> {
        match self.details()? {
            Details::Delegation(delegation) => Some(delegation),
            _ => None,
        }
    }
}

impl Cause {
    /// AAP's word for it, if AAP counts it as an auto-revocation.
    pub fn aap_trigger(self) -> Option<&'static str> {
        match self {
            Self::PolicyExpired | Self::UsageBudget => Some("policy_expired"),
            Self::Inactivity => Some("inactivity"),
            Self::TaskComplete => Some("task_complete"),
            Self::LifecycleEvent | Self::UserDisabled | Self::MemberRemoved => Some("event_triggered"),
            _ => None,
        }
    }
}

impl Chain {
    /// What is recorded with a delegation's call, beside its arguments.
    pub fn declared_of(&self, call: &Call) -> Personal {
        let Some(delegation) = self.agent.delegation() else { return Personal::default() };
        let (settings, name) = (&self.tenant.sections.aap, &call.capability);
        let is_watched = delegation.crosses_users() && self.agent.grants.contains_key(name);
        let given = |path: &str| {
            let value = call.arguments.as_deref().filter(|_| is_watched).and_then(|all| argument(all, path));
            let values = value.map_or(&[][..], |value| match value {
                Value::Array(list) => list,
                one => std::slice::from_ref(one),
            });
            values.iter().filter(|value| !value.is_null()).collect::<Vec<_>>()
        };
        let mut subjects = given(settings.subject_argument(name));
        // Unless an admin has named the argument, it is only the agent's word, and must not hide the resource.
        if subjects.is_empty() || !settings.subject_arguments.contains_key(name) {
            subjects.extend(given(settings.resource_argument(name)));
        }
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        Personal {
            intent_type: call.signals.aap.intent_type.as_deref().and_then(|given| given.parse().ok()),
            data_subjects: subjects.into_iter().map(text).collect(),
            ..Personal::default()
        }
    }
}
