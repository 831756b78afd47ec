//! What ties a token to the one request that was consented to.

use serde::{Deserialize, Serialize};

use crate::terms::spelling;
use crate::{
    Allowance, Arguments, Call, CapabilityName, CredentialId, DateTime, Door, HostId, Measure, Numerals,
    Period, Purpose, digest,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Consented {
    /// The request's ticket.
    pub ticket_id: CredentialId,
    pub client_id: HostId,
    /// What the person approved. None if policy did, which counted the acts against their limits.
    pub approved_as: Option<Purpose>,
    /// If set, the token allows each of these once, and nothing else.
    pub acts: Option<Vec<ConsentedAct>>,
    /// Only the token holds it, so the log cannot confirm a guess at the arguments.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub salt: String,
    /// No token of this request outlasts this.
    pub ends_at: DateTime,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ConsentedAct {
    /// Its place in the request, which every token of a family counts it under.
    pub number: usize,
    pub capability: CapabilityName,
    /// A salted digest of the only arguments that it takes. None for an act that was named by scope.
    pub arguments: Option<String>,
}

impl Consented {
    /// The same however the numbers are written and the members ordered.
    pub fn digest(&self, arguments: &Arguments) -> String {
        digest([self.salt.as_str(), &spelling(&arguments.clone().into())].concat())
    }

    /// Whether a person agreed to this very call, and so set aside the terms for calls that nobody is asked about.
    pub fn overrules_policy(&self, capability: &CapabilityName) -> bool {
        let is_exact = |act: &ConsentedAct| act.capability == *capability && act.arguments.is_some();
        self.approved_as == Some(Purpose::Consent) && self.acts.iter().flatten().any(is_exact)
    }

    /// One request for each act that the call could be. None if the token is not held to acts.
    pub(crate) fn allowances_for(&self, call: &Call) -> Option<Vec<Allowance>> {
        let named: Vec<_> =
            self.acts.as_ref()?.iter().filter(|act| act.capability == call.capability).collect();
        let is_exact = named.iter().any(|act| act.arguments.is_some());
        let given = call.arguments.as_deref().filter(|_| is_exact).map(|arguments| self.digest(arguments));
        let once = |act: &ConsentedAct| Allowance {
            ends_at: Some(self.ends_at),
            ..Allowance::new(format!("{}/{}", self.ticket_id, act.number), Measure::Requests, 1, Period::Ever)
        };
        Some(named.into_iter().filter(|act| act.arguments == given).map(once).collect())
    }
}

impl Call {
    pub(crate) fn consented(&self) -> Option<&Consented> {
        self.credential.as_ref()?.credential.restrictions.consented.as_deref()
    }

    /// An act is read at every door as it was when it was consented to.
    pub(crate) fn numerals(&self) -> Numerals {
        let is_act = self.consented().is_some_and(|consented| consented.acts.is_some());
        if is_act { Door::Consent.numerals() } else { self.door.numerals() }
    }

    pub(crate) fn overrules_policy(&self) -> bool {
        self.consented().is_some_and(|consented| consented.overrules_policy(&self.capability))
    }
}
