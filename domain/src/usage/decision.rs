//! The one function that decides every use, for every protocol and at every door.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::{
    Arguments, Capability, CapabilityName, Chain, Charge, DateTime, Decimal, Denial, Grant, GrantId,
    HeldCredential, Meter,
};

words! {
    /// Where a use was asked for.
    Door {
        Gateway = "gateway",
        ForwardAuth = "forward_auth",
        Check = "check",
        Mcp = "mcp",
    }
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
}

#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    /// `charge` is what the use counts against the grant's limits, if it has any.
    Allow {
        grant_id: GrantId,
        charge: Option<Charge>,
    },
    Deny {
        reason: Denial,
        grant_id: Option<GrantId>,
    },
}

/// A call with the chain that it is made under.
#[derive(Debug)]
pub struct Attempt {
    chain: Chain,
    pub(super) call: Call,
    /// Constraints depend on neither the time nor the meter, and can be slow to check, so they are
    /// checked here, before the log is locked for the decision.
    fits_constraints: Result<(), Denial>,
}

impl Attempt {
    pub fn new(chain: Chain, call: Call) -> Self {
        Self { fits_constraints: check_constraints(&chain, &call), chain, call }
    }
}

pub fn decide(attempt: &Attempt, meter: &Meter, now: DateTime) -> Decision {
    let Attempt { chain, call, fits_constraints } = attempt;
    match find_grant(chain, call, meter, now) {
        Err(reason) => Decision::Deny { reason, grant_id: None },
        Ok((grant, capability)) => {
            match fits_constraints.clone().and_then(|()| check_limits(grant, capability, call, meter, now)) {
                Ok(charge) => Decision::Allow { grant_id: grant.id.clone(), charge },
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
    chain.standing(meter.last_active, now).require_active()?;
    if call.credential.as_ref().is_some_and(|held| !held.is_live(now)) {
        return Err(Denial::CredentialEnded);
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
    for constraints in
        [&grant.terms.constraints, &capability.constraints].into_iter().filter(|set| !set.is_empty())
    {
        let violations = constraints.violations(call.arguments.as_deref().ok_or(Denial::ArgumentsUnknown)?);
        if !violations.is_empty() {
            return Err(Denial::ConstraintViolated {
                fields: violations.into_iter().map(|wrong| wrong.field).collect(),
            });
        }
    }
    if call.is_well_formed { Ok(()) } else { Err(Denial::InvalidArguments) }
}

fn check_limits(
    grant: &Grant,
    capability: &Capability,
    call: &Call,
    meter: &Meter,
    now: DateTime,
) -> Result<Option<Charge>, Denial> {
    let limits = grant.terms.limits.intersect(&capability.limits);
    if limits.is_empty() {
        return Ok(None);
    }
    let mut charge = Charge::default();
    if limits.daily_amount.is_some() {
        let argument = capability.amount_argument();
        let arguments = call.arguments.as_deref().ok_or(Denial::ArgumentsUnknown)?;
        let amount = arguments.get(argument).and_then(Decimal::of).filter(|amount| !amount.is_negative());
        charge.amount = amount.ok_or_else(|| Denial::AmountRequired { argument: argument.to_owned() })?;
    }
    meter.tallies.get(&call.capability).unwrap_or(&Default::default()).check_room(&limits, &charge, now)?;
    Ok(Some(charge))
}
