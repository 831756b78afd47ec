//! What an agent gets without asking a person, and on what terms it gets anything.

use std::collections::BTreeSet;

use crate::{
    Activation, Actor, ApprovalId, Ask, CapabilityName, Chain, DateTime, Grant, GrantId, HostStatus, Mode,
    Refusal, Request, ServerMode, Strength,
};

impl Chain {
    /// Whether policy alone may activate the agent with `asks`, or add them to it.
    pub fn approves_by_policy(&self, asks: &[Ask], server: ServerMode) -> bool {
        let is_admitted = match self.agent.mode() {
            Mode::Delegated => self.host.status == HostStatus::Active && self.host.sponsor.is_some(),
            Mode::Autonomous => self.host.is_vetted || !self.tenant.settings.open_capabilities.is_empty(),
        };
        is_admitted && asks.iter().all(|ask| self.is_pre_approved(&ask.capability, server))
    }

    fn is_pre_approved(&self, name: &CapabilityName, server: ServerMode) -> bool {
        let is_open =
            self.agent.mode() == Mode::Autonomous && self.tenant.settings.open_capabilities.contains(name);
        // Policy never overrules a person: not their refusal, nor the terms on which they agreed.
        let has_history = self.agent.grants.contains_key(name) || self.agent.requests.contains_key(name);
        let strength = self.tenant.capabilities.get(name).map(|capability| capability.strength(server));
        (is_open || self.host.default_capabilities.contains(name))
            && !has_history
            && strength.is_some_and(|strength| strength < Strength::Biometric)
    }

    /// Whether a usable grant already admits all that `ask` would.
    pub fn already_holds(&self, ask: &Ask, now: DateTime) -> bool {
        self.usable_grants(now).any(|(grant, capability)| {
            grant.capability == ask.capability
                && ask
                    .terms
                    .constraints
                    .intersect(&capability.constraints)
                    .is_within(&grant.terms.constraints)
        })
    }

    /// What a reactivated agent starts with: the host's defaults, on terms no wider than it had before.
    pub fn baseline(&self) -> Vec<Ask> {
        let (agent, open) = (&self.agent, &self.tenant.settings.open_capabilities);
        let still_open =
            agent.grants.keys().filter(|name| agent.mode() == Mode::Autonomous && open.contains(name));
        let names: BTreeSet<_> = self.host.default_capabilities.iter().chain(still_open).collect();
        let was_refused =
            |name| matches!(agent.requests.get(name), Some(Request::Denied(_) | Request::Revoked));
        (names.into_iter())
            .filter(|name| self.tenant.capabilities.contains_key(name) && !was_refused(*name))
            .map(|name| Ask {
                capability: name.clone(),
                terms: agent.grants.get(name).map(|grant| grant.terms.clone()).unwrap_or_default(),
            })
            .collect()
    }

    pub fn activation(&self, now: DateTime) -> Activation {
        let lifetimes = self.tenant.settings.lifetimes;
        let sponsor = self.host.sponsor.as_ref().filter(|_| self.agent.mode() == Mode::Delegated);
        Activation {
            at: now,
            session_seconds: lifetimes.session_seconds,
            max_seconds: lifetimes.max_seconds,
            user_id: sponsor.map(|sponsor| sponsor.user_id.clone()),
            host_links: self.host.links,
            host_unlinks: self.host.unlinks,
        }
    }

    /// The grant for `ask`, narrowed by what the catalogue imposes.
    pub fn grant(
        &self,
        id: GrantId,
        ask: &Ask,
        granted_by: Actor,
        approval_id: Option<ApprovalId>,
        now: DateTime,
    ) -> Result<Grant, Refusal> {
        let unknown = || Refusal::UnknownCapabilities(vec![ask.capability.to_string()]);
        let capability = self.tenant.capabilities.get(&ask.capability).ok_or_else(unknown)?;
        ask.terms.limits.validate()?;
        Ok(Grant {
            id,
            capability: ask.capability.clone(),
            edition: self.tenant.edition(&ask.capability),
            terms: ask.terms.intersect(&capability.terms()),
            granted_by,
            approval_id,
            granted_at: now,
            expires_at: capability.grant_seconds.map(|lifetime| lifetime.after(now)),
        })
    }
}
