use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::rule::OPERATORS;
use crate::{Arguments, Numerals, Refusal, Rule, argument};

/// Rules on arguments, by name or dotted path: an exact value, or an object of `eq`, `min`, `max`, `in` and `not_in`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "Arguments")]
#[schema(value_type = Object)]
pub struct Constraints(BTreeMap<String, Rule>);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Violation {
    pub field: String,
    pub constraint: Rule,
    /// Null when the argument is missing.
    pub actual: Option<Value>,
}

impl Constraints {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn rules(&self) -> impl Iterator<Item = (&str, &Rule)> {
        self.0.iter().map(|(field, rule)| (field.as_str(), rule))
    }

    /// A missing argument violates its rule: the upstream's default for it was never approved.
    pub fn violations(&self, arguments: &Arguments) -> Vec<Violation> {
        self.violations_reading(arguments, Numerals::Only)
    }

    pub fn violations_reading(&self, arguments: &Arguments, numerals: Numerals) -> Vec<Violation> {
        self.rules()
            .filter(|(field, rule)| {
                !argument(arguments, field)
                    .is_some_and(|given| rule.admits_reading(given, Numerals::for_field(field, numerals)))
            })
            .map(|(field, rule)| Violation {
                field: field.to_owned(),
                constraint: rule.clone(),
                actual: argument(arguments, field).cloned(),
            })
            .collect()
    }

    /// Whether the rule on `field` names this very value as one that it admits.
    pub fn lists(&self, field: &str, value: &Value) -> bool {
        self.0.get(field).is_some_and(|rule| rule.is_a_list() && rule.admits(value))
    }

    pub fn intersect(&self, other: &Self) -> Self {
        let mut rules = self.0.clone();
        for (field, rule) in &other.0 {
            rules
                .entry(field.clone())
                .and_modify(|own| *own = own.intersect(rule, Numerals::for_field(field, Numerals::Only)))
                .or_insert_with(|| rule.clone());
        }
        Self(rules)
    }
}

impl TryFrom<Arguments> for Constraints {
    type Error = Refusal;

    fn try_from(fields: Arguments) -> Result<Self, Refusal> {
        let operators = fields.values().filter_map(Value::as_object).flat_map(Arguments::keys);
        let unknown: BTreeSet<_> =
            operators.filter(|name| !OPERATORS.contains(&name.as_str())).cloned().collect();
        if !unknown.is_empty() {
            return Err(Refusal::UnknownOperators(unknown.into_iter().collect()));
        }
        let parse = |(field, rule): (&String, &Value)| Ok((field.clone(), Rule::parse(field, rule)?));
        fields.iter().map(parse).collect::<Result<_, _>>().map(Self)
    }
}
