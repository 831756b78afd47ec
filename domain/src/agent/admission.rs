//! How an agent came in, if not through Agent Auth. Such an agent uses tokens or keys, and is never reactivated.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    Agent, AgentProtocol, AidIdentity, Allowance, AutoRevoke, Chain, DateTime, Lifetimes, Mode, Name, Scopes,
    Seconds, SignUp,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Admission {
    pub protocol: AgentProtocol,
    /// In place of the tenant's, which suit agents that can reactivate themselves.
    pub lifetimes: Lifetimes,
    /// As it asked for them.
    pub scopes: Scopes,
    /// It asks for nothing by name; whoever approves it chooses a role.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_role: bool,
    /// Names that find it until it ends, each held by one agent at a time. Never personal data: hash that first.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub aliases: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<Details>,
    /// The operator's layer of its auto-revoke policy.
    #[serde(default, skip_serializing_if = "AutoRevoke::is_empty")]
    pub auto_revoke: AutoRevoke,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sandbox: Option<Sandbox>,
}

/// What holds for an agent until a person claims it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Sandbox {
    pub claim_by: DateTime,
    pub allowances: Vec<Allowance>,
}

/// What only the agent's own protocol reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Details {
    /// For the approver: where the code will be sent, and whom the tokens will be addressed to.
    Oauth {
        redirect_origin: Option<String>,
        audience: Vec<String>,
    },
    HandOff(crate::HandOff),
    Address(crate::AgentAddress),
    Aid(AidIdentity),
    Delegation(crate::Delegation),
    SignUp(SignUp),
}

words! {
    /// Why an agent is suspended.
    Suspension {
        Requested = "requested",
        /// It was used from two addresses at once.
        ConcurrentUse = "concurrent_use",
        /// A monthly budget that it draws on is spent.
        Budget = "budget",
    }
}

impl Details {
    /// Where the person's browser goes once they have decided, if anywhere.
    pub fn redirect_origin(&self) -> Option<&str> {
        match self {
            Self::Oauth { redirect_origin, .. } => redirect_origin.as_deref(),
            Self::HandOff(hand_off) => hand_off.redirect_origin.as_deref(),
            _ => None,
        }
    }
}

impl Admission {
    pub fn new(protocol: AgentProtocol, lifetimes: Lifetimes, scopes: Scopes) -> Self {
        let (needs_role, aliases, details, auto_revoke, sandbox) = Default::default();
        Self { protocol, lifetimes, scopes, needs_role, aliases, details, auto_revoke, sandbox }
    }
}

impl Lifetimes {
    /// For an agent that asks once, and then lasts `total` unless it idles for `idle`.
    pub fn lasting(self, idle: Seconds, total: Seconds) -> Self {
        Self {
            session_seconds: idle,
            max_seconds: total,
            absolute_seconds: total,
            approval_seconds: self.approval_seconds,
            pending_seconds: Seconds(self.approval_seconds.0.saturating_add(Seconds::MINUTE.0)),
        }
    }
}

impl Agent {
    /// None once it has a user.
    pub fn sandbox(&self) -> Option<&Sandbox> {
        self.admission.as_ref()?.sandbox.as_ref().filter(|_| self.sponsor.is_none())
    }
}

impl Chain {
    /// Those that hold whichever credential the agent presents.
    pub fn allowances(&self) -> Vec<Allowance> {
        let of_sandbox = self.agent.sandbox().into_iter().flat_map(|sandbox| sandbox.allowances.clone());
        of_sandbox.chain(self.budget()).chain(self.agent.allowances.iter().cloned()).collect()
    }

    pub fn lifetimes(&self) -> Lifetimes {
        self.agent.admission.as_ref().map_or(self.tenant.settings.lifetimes, |admission| admission.lifetimes)
    }

    /// Those of `scopes` that a token may claim. Others check it offline, so a scope counts only if granted whole.
    pub fn held_scopes(&self, scopes: &Scopes, now: DateTime) -> Scopes {
        scopes.those(|scope| match self.tenant.capabilities_of(scope) {
            none if none.is_empty() => self.was_given(scope) && self.tenant.describe_scope(scope).is_some(),
            capabilities => capabilities.iter().all(|name| self.usable_grant(name, now).is_some()),
        })
    }

    /// A scope that allows no capability leaves no grant to go by.
    fn was_given(&self, scope: &Name) -> bool {
        let role = self.agent.role.as_ref().and_then(|role| self.tenant.agent_roles.get(role));
        let is_admins_service = self.host.is_vetted && self.agent.mode() == Mode::Autonomous;
        // By itself it shows a client only the tokens that are its own or are addressed to it.
        let is_own_introspection = scope.as_str() == crate::INTROSPECT_SCOPE
            && self.agent.mode() == Mode::Autonomous
            && self.host.client().is_some();
        is_own_introspection
            || role.is_some_and(|role| role.scopes.contains(scope))
            || self.agent.admission.as_ref().is_some_and(|admission| admission.scopes.contains(scope))
            || (is_admins_service && self.host.client().is_some_and(|client| client.scopes.contains(scope)))
    }
}
