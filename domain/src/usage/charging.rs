//! What a call counts against every limit above it, and whether each has room.

use crate::{
    Allowance, Call, Capability, Chain, Charge, DateTime, Decimal, Denial, Door, Draw, Grant, Limits,
    Measure, Meter, Numerals, argument,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    /// Against the grant's limits, if it has any.
    pub charge: Option<Charge>,
    /// Against the limits that its host's agents share, if there are any.
    pub pooled: Option<Charge>,
    pub draws: Vec<Draw>,
}

/// An agent's meter, and the one that it shares with the other agents of its host.
#[derive(Clone, Copy)]
pub struct Meters<'a> {
    pub own: &'a Meter,
    pub pool: &'a Meter,
}

pub(super) struct Charging<'a> {
    pub chain: &'a Chain,
    pub call: &'a Call,
    pub grant: &'a Grant,
    pub capability: &'a Capability,
    pub now: DateTime,
}

impl Charging<'_> {
    pub fn cost(&self, meters: Meters<'_>) -> Result<Cost, Denial> {
        // Even without a daily amount, a bound on the amount means nothing for a refund or another currency.
        let name = self.capability.amount_argument();
        if self.call.door == Door::Consent
            && self.call.arguments.as_deref().is_some_and(|given| argument(given, name).is_some())
        {
            self.amount()?;
        }
        let (own, shared) = match self.call.consented() {
            // It was counted when policy consented to it.
            Some(consented) if consented.approved_as.is_none() => (Limits::default(), None),
            _ if self.call.overrules_policy() => (self.capability.limits.clone(), None),
            _ => (
                self.grant.terms.limits.intersect(&self.capability.limits),
                self.chain.pooled_limits(&self.call.capability),
            ),
        };
        Ok(Cost {
            charge: self.charge(&own, meters.own)?,
            pooled: shared.map(|limits| self.charge(limits, meters.pool)).transpose()?.flatten(),
            draws: self.draws(meters.own)?,
        })
    }

    fn charge(&self, limits: &Limits, meter: &Meter) -> Result<Option<Charge>, Denial> {
        if limits.is_empty() {
            return Ok(None);
        }
        let amount = if limits.daily_amount.is_some() { self.amount()? } else { Decimal::default() };
        let charge = Charge { amount };
        let tally = meter.tallies.get(&self.call.capability);
        tally.unwrap_or(&Default::default()).check_room(limits, &charge, self.now)?;
        Ok(Some(charge))
    }

    fn draws(&self, meter: &Meter) -> Result<Vec<Draw>, Denial> {
        let of_credential =
            self.call.credential.iter().flat_map(|held| &held.credential.restrictions.allowances);
        let mut draws: Vec<Draw> = Vec::new();
        let of_act = self.consented_act(meter);
        for allowance in self.chain.allowances().iter().chain(of_credential).chain(&of_act) {
            let Some(amount) = self.taken_from(allowance)? else { continue };
            meter.counters.check_room(allowance, &amount, self.now)?;
            let draw = allowance.draw(amount, self.now);
            let is_counted = draws.iter().any(|known| known.counter == draw.counter);
            if allowance.measure != Measure::EgressBytes && !is_counted {
                draws.push(draw);
            }
        }
        Ok(draws)
    }

    /// The first of the acts that the call could be that is still to be done, or else one that has been.
    fn consented_act(&self, meter: &Meter) -> Option<Allowance> {
        let acts = self.call.consented()?.allowances_for(self.call)?;
        acts.into_iter().min_by_key(|act| meter.counters.used(act, self.now))
    }

    fn taken_from(&self, allowance: &Allowance) -> Result<Option<Decimal>, Denial> {
        Ok(match allowance.measure {
            Measure::Requests | Measure::EgressBytes => Some(1.into()),
            Measure::Writes => (!self.capability.read_only).then(|| 1.into()),
            Measure::Amount if self.can_spend() => Some(self.amount()?),
            Measure::Amount => None,
        })
    }

    /// Leaving the amount out must not be a way round a limit, wherever the catalogue says that there is one.
    fn can_spend(&self) -> bool {
        let (capability, name) = (self.capability, self.capability.amount_argument());
        let in_schema = capability.input.as_ref().and_then(|schema| schema.get("properties")?.get(name));
        let is_given = self.call.arguments.as_deref().is_none_or(|given| argument(given, name).is_some());
        let is_declared = capability.amount_argument.is_some() || capability.limits.daily_amount.is_some();
        is_declared || in_schema.is_some() || (is_given && !capability.read_only)
    }

    /// A number, or an object of `value` and `currency`.
    fn amount(&self) -> Result<Decimal, Denial> {
        let arguments = self.call.arguments.as_deref().ok_or(Denial::ArgumentsUnknown)?;
        let name = self.capability.amount_argument();
        let is_object = argument(arguments, name).is_some_and(serde_json::Value::is_object);
        let path = if is_object { format!("{name}.value") } else { name.to_owned() };
        let numerals = Numerals::for_field(&path, self.call.numerals());
        let amount = argument(arguments, &path).and_then(|value| numerals.read(value));
        let amount = amount.filter(|amount| !amount.is_negative());
        let beside = path.rsplit_once('.').map(|(parent, _)| format!("{parent}.currency"));
        let outermost = (self.call.door == Door::Consent).then(|| "currency".to_owned());
        beside.into_iter().chain(outermost).try_for_each(|field| self.check_currency(field))?;
        amount.ok_or(Denial::AmountRequired { argument: path })
    }

    /// Amounts are added at face value, so a currency must be one that the terms list, or else the tenant's.
    fn check_currency(&self, field: String) -> Result<(), Denial> {
        let Some(given) = self.call.arguments.as_deref().and_then(|given| argument(given, &field)) else {
            return Ok(());
        };
        let of_host = self.chain.host.policies.get(&self.call.capability).map(|terms| &terms.constraints);
        let mut imposed = of_host.into_iter().chain([&self.capability.constraints]);
        let is_listed = imposed.any(|constraints| constraints.lists(&field, given));
        if is_listed || given.as_str() == Some(&self.chain.tenant.sections.pact.currency) {
            Ok(())
        } else {
            Err(Denial::ConstraintViolated { fields: vec![field] })
        }
    }
}
