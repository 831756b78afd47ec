//! The one function that decides every use, for every protocol and at every door.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::charging::Charging;
use crate::{
    Arguments, Capability, CapabilityName, Chain, Cost, DateTime, Denial, Grant, GrantId, HeldCredential,
    Meter, Meters, Numerals,
};

words! {
    /// Where a use was asked for.
    Door {
        Gateway = "gateway",
        ForwardAuth = "forward_auth",
        Check = "check",
        Mcp = "mcp",
/// An agent asks ahead of an act that it will perform elsewhere.
Consent = "consent",
    }
}

impl Door {
    pub fn numerals(self) -> Numerals {
        if self == Self::Consent { Numerals::OrText } else { Numerals::Only }
    }
}

/// What a caller sends along with a call.
#[derive(Clone, Debug, Default)]
pub struct Signals {
    /// A browser's `Origin`.
    pub origin: Option<String>,
    pub is_confirmed: bool,
    /// Decide the call, but neither count it nor make it.
    pub is_dry_run: bool,
    pub aap: crate::AapHeaders,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub capability: CapabilityName,
    pub door: Door,
    /// None where the door cannot see them.
    pub arguments: Option<Arc<Arguments>>,
    /// Whether they fit the capability's schema and its upstream.
    pub is_well_formed: bool,
    /// The capabilities that the caller's token names, if it names any.
    pub restricted_to: Option<BTreeSet<String>>,
    /// The stored credential that the caller presented, if not a signed token.
    pub credential: Option<HeldCredential>,
    pub signals: Signals,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    Allow { grant_id: GrantId, cost: Cost },
    Deny { reason: Denial, grant_id: Option<GrantId> },
}

/// A call with the chain that it is made under.
#[derive(Debug)]
pub struct Attempt {
    pub(super) chain: Chain,
    pub(super) call: Call,
    /// Constraints depend on neither the time nor the meter, and can be slow to check, so they are
    /// checked here, before the log is locked for the decision.
    fits_constraints: Result<(), Denial>,
}

impl Attempt {
    pub fn new(chain: Chain, call: Call) -> Self {
        Self {
            fits_constraints: check_constraints(&chain, &call).and_then(|()| check_safeguards(&chain, &call)),
            chain,
            call,
        }
    }
}

impl Chain {
    /// Whether a call that was allowed earlier still would be. It has been counted, so limits are left out.
    pub fn still_allows(&self, call: &Call, meter: &Meter, now: DateTime) -> Result<(), Denial> {
        find_grant(self, call, meter, now).and_then(|_| check_constraints(self, call))
    }
}

pub fn decide(attempt: &Attempt, meters: Meters<'_>, now: DateTime) -> Decision {
    let Attempt { chain, call, fits_constraints } = attempt;
    match find_grant(chain, call, meters.own, now) {
        Err(reason) => Decision::Deny { reason, grant_id: None },
        Ok((grant, capability)) => {
            let charging = Charging { chain, call, grant, capability, now };
            match fits_constraints.clone().and_then(|()| charging.cost(meters)) {
                Ok(cost) => Decision::Allow { grant_id: grant.id.clone(), cost },
                Err(reason) => Decision::Deny { reason, grant_id: Some(grant.id.clone()) },
            }
        }
    }
}

fn find_grant<'a>(
    chain: &'a Chain,
    call: &Call,
    meter: &Meter,
    now: DateTime,
) -> Result<(&'a Grant, &'a Capability), Denial> {
    let name = &call.capability;
    meter.standing(chain, now).require_active()?;
    if call.credential.as_ref().is_some_and(|held| !held.is_live(now)) {
        return Err(Denial::CredentialEnded);
    }
    if call.credential.as_ref().is_some_and(|held| !held.credential.restrictions.admit_origin(&call.signals))
    {
        return Err(Denial::OriginNotAllowed);
    }
    let grant = chain.agent.grants.get(name).ok_or_else(|| match chain.tenant.capabilities.get(name) {
        Some(_) => Denial::NotGranted,
        None if chain.tenant.edition(name) > 0 => Denial::CapabilityRemoved,
        None => Denial::CapabilityNotFound,
    })?;
    let capability = chain.capability_of(grant).ok_or(Denial::CapabilityRemoved)?;
    let is_covered = call.restricted_to.as_ref().is_none_or(|names| names.contains(name.as_str()))
        && call.credential.as_ref().is_none_or(|held| held.credential.covers(name));
    if !is_covered {
        return Err(Denial::OutsideCredential);
    }
    if grant.has_expired(now) {
        return Err(Denial::GrantExpired);
    }
    Ok((grant, capability))
}

/// The catalogue's terms are checked beside the grant's, so tightening a capability takes effect at once.
fn check_constraints(chain: &Chain, call: &Call) -> Result<(), Denial> {
    let grant = chain.agent.grants.get(&call.capability).ok_or(Denial::NotGranted)?;
    let capability = chain.capability_of(grant).ok_or(Denial::CapabilityRemoved)?;
    if call
        .consented()
        .and_then(|consented| consented.allowances_for(call))
        .is_some_and(|acts| acts.is_empty())
    {
        return Err(Denial::OutsideCredential);
    }
    let of_grant = Some(&grant.terms.constraints).filter(|_| !call.overrules_policy());
    let of_host = chain
        .host
        .policies
        .get(&call.capability)
        .filter(|_| grant.approval_id.is_none() && of_grant.is_some());
    let of_credential = call
        .credential
        .as_ref()
        .and_then(|held| held.credential.restrictions.constraints.get(&call.capability));
    let layers = of_grant.into_iter().chain([&capability.constraints]);
    for constraints in layers
        .chain(of_host.map(|terms| &terms.constraints))
        .chain(of_credential)
        .filter(|set| !set.is_empty())
    {
        let arguments = call.arguments.as_deref().ok_or(Denial::ArgumentsUnknown)?;
        let violations = constraints.violations_reading(arguments, call.numerals());
        if !violations.is_empty() {
            return Err(Denial::ConstraintViolated {
                fields: violations.into_iter().map(|wrong| wrong.field).collect(),
            });
        }
    }
    if call.is_well_formed { Ok(()) } else { Err(Denial::InvalidArguments) }
}

fn check_safeguards(chain: &Chain, call: &Call) -> Result<(), Denial> {
    let needs_confirmation = chain.tenant.sections.safeguards.of(&call.capability).confirm;
    // A dry run is how an agent learns what it would be confirming, and consent is not yet the act.
    let is_exempt = call.signals.is_dry_run || call.door == Door::Consent;
    if needs_confirmation && !call.signals.is_confirmed && !is_exempt {
        return Err(Denial::ConfirmationRequired);
    }
    Ok(())
}
