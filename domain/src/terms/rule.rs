//! The constraint on one argument.

use std::fmt;
use std::mem::discriminant;

use serde::Serialize;
use serde_json::Value;

use super::listed::{Listed, same};
use crate::{Arguments, Decimal, Numerals, Refusal};

pub(super) const OPERATORS: [&str; 5] = ["eq", "min", "max", "in", "not_in"];
const MAX_LISTED_VALUES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Rule {
    Exact(Value),
    Operators(Operators),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Operators {
    #[serde(skip_serializing_if = "Option::is_none")]
    eq: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<Decimal>,
    #[serde(rename = "in", skip_serializing_if = "Option::is_none")]
    one_of: Option<Listed>,
    #[serde(skip_serializing_if = "Option::is_none")]
    not_in: Option<Listed>,
}

impl Rule {
    pub(super) fn parse(field: &str, value: &Value) -> Result<Self, Refusal> {
        match value {
            Value::Object(operators) => Operators::parse(operators)
                .map(Self::Operators)
                .map_err(|problem| Refusal::invalid(format!("the constraint on {field:?} {problem}"))),
            exact => Ok(Self::Exact(exact.clone())),
        }
    }

    pub fn admits(&self, argument: &Value) -> bool {
        self.admits_reading(argument, Numerals::Only)
    }

    pub(super) fn is_a_list(&self) -> bool {
        self.only_value().is_some() || matches!(self, Self::Operators(Operators { one_of: Some(_), .. }))
    }

    pub(super) fn admits_reading(&self, argument: &Value, numerals: Numerals) -> bool {
        match self {
            Self::Exact(expected) => same(expected, argument),
            Self::Operators(operators) => operators.admit(argument, numerals),
        }
    }

    pub(super) fn intersect(&self, other: &Self, numerals: Numerals) -> Self {
        for (one, rest) in [(self, other), (other, self)] {
            if let Some(only) = one.only_value() {
                return if one.admits_reading(only, numerals) && rest.admits_reading(only, numerals) {
                    one.clone()
                } else {
                    Self::nothing()
                };
            }
        }
        match (self, other) {
            (Self::Operators(left), Self::Operators(right)) => left.intersect(right),
            _ => Self::nothing(),
        }
    }

    fn only_value(&self) -> Option<&Value> {
        match self {
            Self::Exact(value) => Some(value),
            Self::Operators(operators) => operators.eq.as_ref(),
        }
    }

    fn nothing() -> Self {
        Self::Operators(Operators { one_of: Some(Listed::default()), ..Operators::default() })
    }
}

impl Operators {
    fn parse(operators: &Arguments) -> Result<Self, &'static str> {
        let bound = |name| {
            operators
                .get(name)
                .map(|value| Decimal::of(value).ok_or("needs a number for min and max"))
                .transpose()
        };
        let list = |name| {
            let as_list = |value: &Value| {
                let list = value.as_array().filter(|list| list.len() <= MAX_LISTED_VALUES)?;
                Some(list.iter().cloned().collect())
            };
            let problem = "needs a list of at most 1000 values for in and not_in";
            operators.get(name).map(|value| as_list(value).ok_or(problem)).transpose()
        };
        let parsed = Self {
            eq: operators.get("eq").cloned(),
            min: bound("min")?,
            max: bound("max")?,
            one_of: list("in")?,
            not_in: list("not_in")?,
        };
        if operators.is_empty() {
            Err("has no operator")
        } else if !parsed.not_in.as_ref().is_none_or(is_of_one_plain_type) {
            Err("needs values of one plain type for not_in")
        } else {
            Ok(parsed)
        }
    }

    fn admit(&self, argument: &Value, numerals: Numerals) -> bool {
        let number = numerals.read(argument);
        // `["root"]` and `0` are not `"root"`, but an upstream may well coerce them.
        let is_comparable = |listed: &Value| {
            discriminant(listed) == discriminant(argument) && (!argument.is_number() || number.is_some())
        };
        self.eq.as_ref().is_none_or(|expected| same(expected, argument))
            && self.min.as_ref().is_none_or(|min| number.as_ref().is_some_and(|number| number >= min))
            && self.max.as_ref().is_none_or(|max| number.as_ref().is_some_and(|number| number <= max))
            && self.one_of.as_ref().is_none_or(|list| list.contains(argument))
            && (self.not_in.as_ref())
                .is_none_or(|list| list.values.first().is_none_or(is_comparable) && !list.contains(argument))
    }

    fn intersect(&self, other: &Self) -> Rule {
        let one_of = tighter(&self.one_of, &other.one_of, |left, right| {
            left.values.into_iter().filter(|value| right.contains(value)).collect()
        });
        let not_in = tighter(&self.not_in, &other.not_in, |left, right| {
            left.values.into_iter().chain(right.values).collect()
        });
        // A union that could not be read back admits nothing, which is narrower than either side.
        if not_in
            .as_ref()
            .is_some_and(|list| list.values.len() > MAX_LISTED_VALUES || !is_of_one_plain_type(list))
        {
            return Rule::nothing();
        }
        let (min, max) = (tighter(&self.min, &other.min, Ord::max), tighter(&self.max, &other.max, Ord::min));
        Rule::Operators(Self { eq: None, min, max, one_of, not_in })
    }
}

/// Plain words, for the person who approves and the agent who was refused.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operators = match self {
            Self::Exact(value) => return write!(f, "exactly {value}"),
            Self::Operators(operators) => operators,
        };
        let listed = |words: &str, list: &[Value]| match list {
            [] => format!("{words} no values"),
            _ => format!("{words} {}", list.iter().map(Value::to_string).collect::<Vec<_>>().join(", ")),
        };
        let parts = [
            operators.eq.as_ref().map(|value| format!("exactly {value}")),
            operators.min.as_ref().map(|min| format!("at least {min}")),
            operators.max.as_ref().map(|max| format!("at most {max}")),
            operators.one_of.as_ref().map(|list| listed("one of", &list.values)),
            operators.not_in.as_ref().map(|list| listed("none of", &list.values)),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(" and "))
    }
}

/// Whichever side is set, or `pick` of the two.
pub(super) fn tighter<T: Clone>(
    left: &Option<T>,
    right: &Option<T>,
    pick: impl FnOnce(T, T) -> T,
) -> Option<T> {
    match (left.clone(), right.clone()) {
        (Some(left), Some(right)) => Some(pick(left, right)),
        (left, right) => left.or(right),
    }
}

fn is_of_one_plain_type(Listed { values: list, .. }: &Listed) -> bool {
    let first = list.first().map(discriminant);
    list.iter().all(|value| !value.is_array() && !value.is_object() && Some(discriminant(value)) == first)
}
