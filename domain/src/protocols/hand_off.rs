//! An approval that ends in a dedicated API key, and the limits that such a key is given.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{
    Agent, AgentProtocol, Allowance, CredentialId, DateTime, Decimal, Details, Measure, Period, Refusal,
    Restrictions, Tenant,
};

/// The key that an OAuth client asked for in place of tokens. Its label is the agent's name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct HandOff {
    /// Where the code will be sent. None in the device flow.
    pub redirect_origin: Option<String>,
    pub expires_at: DateTime,
    pub limits: KeyLimits,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct KeyLimits {
    pub allowed_origins: BTreeSet<String>,
    pub spend_limit: Option<SpendLimit>,
}

/// The most that the amount arguments of calls add up to in a calendar day, week or month.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SpendLimit {
    pub amount: Decimal,
    pub period: Period,
}

impl SpendLimit {
    /// Those of `allowances` that limit spending.
    pub fn among<'a>(allowances: impl IntoIterator<Item = &'a Allowance>) -> Vec<Self> {
        let spending = allowances.into_iter().filter(|allowance| allowance.measure == Measure::Amount);
        spending.map(|allowance| Self { amount: allowance.most.clone(), period: allowance.period }).collect()
    }

    pub fn allowance(&self, owner: &str) -> Result<Allowance, Refusal> {
        let is_offered = matches!(self.period, Period::Day | Period::Week | Period::Month);
        Refusal::unless(is_offered, "a spend limit is for a day, a week or a month")?;
        Refusal::unless(!self.amount.is_negative(), "a spend limit cannot be negative")?;
        Ok(Allowance::new(owner, Measure::Amount, self.amount.clone(), self.period))
    }
}

impl fmt::Display for SpendLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at most {} a {}", self.amount, self.period)
    }
}

impl KeyLimits {
    pub fn check(&self) -> Result<(), Refusal> {
        self.restrictions(&CredentialId::default()).map(drop)
    }

    /// Spending is counted under the key's id, so keys share a count only by inheriting it.
    pub fn restrictions(&self, key: &CredentialId) -> Result<Restrictions, Refusal> {
        let allowances = self.spend_limit.iter().map(|limit| limit.allowance(key.as_str()));
        let restrictions = Restrictions {
            origins: self.allowed_origins.clone(),
            allowances: allowances.collect::<Result<_, _>>()?,
            ..Restrictions::default()
        };
        restrictions.validate().map(|()| restrictions)
    }
}

impl Tenant {
    /// A key cannot prove possession, so it would be of no use where that is required.
    pub fn offers_hand_off(&self) -> bool {
        let settings = &self.settings;
        settings.offers(AgentProtocol::OAuth)
            && settings.offers(AgentProtocol::AuthMd)
            && !settings.require_proof_of_possession
    }

    pub fn offers_downstream_keys(&self) -> bool {
        self.offers_hand_off() && self.sections.auth_md.downstream_keys
    }
}

impl Agent {
    pub fn hand_off(&self) -> Option<&HandOff> {
        match self.details()? {
            Details::HandOff(hand_off) => Some(hand_off),
            _ => None,
        }
    }
}
