//! What an agent gets without asking a person, and on what terms it gets anything.

use std::collections::BTreeSet;

use crate::{
    Activation, Actor, ApprovalId, Ask, CapabilityName, Chain, DateTime, Grant, GrantId, Host, HostStatus,
    Limits, Mode, Refusal, Ruling, ServerMode, Strength, Tenant, Terms,
};

impl Tenant {
    /// Whether the host's autonomous agents become active without a person.
    pub fn admits_autonomous(&self, host: &Host) -> bool {
        host.is_vetted || !self.settings.open_capabilities.is_empty()
    }
}

impl Chain {
    /// Whether policy alone may activate the agent with `asks`, or add them to it.
    pub fn approves_by_policy(&self, asks: &[Ask], server: ServerMode) -> bool {
        if let Some(offer) = self.sign_up_offer() {
            return asks
                .iter()
                .all(|ask| offer.contains(&ask.capability) && self.needs_no_person(ask, server));
        }
        let is_admitted = match self.agent.mode() {
            Mode::Delegated => self.host.status == HostStatus::Active && self.host.sponsor.is_some(),
            Mode::Autonomous => self.tenant.admits_autonomous(&self.host),
        };
        let is_offered = |ask: &Ask| self.is_open(&ask.capability) || self.is_default(&ask.capability);
        is_admitted && asks.iter().all(|ask| is_offered(ask) && self.needs_no_person(ask, server))
    }

    fn needs_no_person(&self, Ask { capability: name, terms }: &Ask, server: ServerMode) -> bool {
        // Policy never overrules a person: not their refusal, nor the terms on which they agreed.
        let respects_ruling = match self.agent.rulings.get(name) {
            None => true,
            Some(Ruling::Granted(agreed)) => !self.agent.grants.contains_key(name) && terms.is_within(agreed),
            Some(Ruling::Refused) => false,
        };
        let strength = self.tenant.capabilities.get(name).map(|capability| capability.strength(server));
        respects_ruling && strength.is_some_and(|strength| strength < Strength::Biometric)
    }

    fn is_open(&self, name: &CapabilityName) -> bool {
        self.agent.mode() == Mode::Autonomous && self.tenant.settings.open_capabilities.contains(name)
    }

    fn is_default(&self, name: &CapabilityName) -> bool {
        self.host.default_capabilities.get(name) == Some(&self.tenant.edition(name))
    }

    /// What the agents of its host may do with a capability between them.
    pub fn pooled_limits(&self, name: &CapabilityName) -> Option<&Limits> {
        self.host.policies.get(name).map(|terms| &terms.limits).filter(|limits| !limits.is_empty())
    }

    /// Whether a usable grant already admits all that `ask` would.
    pub fn already_holds(&self, ask: &Ask, now: DateTime) -> bool {
        let held = self.usable_grant(&ask.capability, now);
        held.is_some_and(|(grant, capability)| {
            ask.terms.intersect(&capability.terms()).is_within(&grant.terms)
        })
    }

    /// What a reactivated agent starts with: the host's defaults, on terms no wider than it had before.
    pub fn baseline(&self) -> Vec<Ask> {
        let defaults = self.host.default_capabilities.keys().filter(|name| self.is_default(name));
        let names: BTreeSet<_> =
            defaults.chain(self.agent.rulings.keys().filter(|name| self.is_open(name))).collect();
        let ask = |name: &CapabilityName| {
            let terms = match self.agent.rulings.get(name) {
                None => Terms::default(),
                Some(Ruling::Granted(agreed)) => agreed.clone(),
                Some(Ruling::Refused) => return None,
            };
            Some(Ask { capability: name.clone(), terms })
        };
        names.into_iter().filter_map(ask).collect()
    }

    pub fn activation(&self, now: DateTime) -> Activation {
        let lifetimes = self.lifetimes();
        let sponsor = self.agent.sponsor_under(&self.host).filter(|_| self.agent.mode() == Mode::Delegated);
        Activation {
            at: now,
            session_seconds: lifetimes.session_seconds,
            max_seconds: lifetimes.max_seconds,
            user_id: sponsor.map(|sponsor| sponsor.user_id.clone()),
            host_links: self.host.links,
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
