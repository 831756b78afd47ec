//! Notices a grant that allows more than the agent asked for.

use bigdecimal::BigDecimal;
use serde_json::Value;

use crate::Constraints;

/// The fields on which `granted` admits a value that `asked` does not.
pub(crate) fn widened_fields<'a>(asked: &'a Constraints, granted: Option<&Constraints>) -> Vec<&'a str> {
    let is_widened = |field: &str, asked| match granted.and_then(|granted| granted.get(field)) {
        None => true,
        Some(granted) => match (Rule::parse(asked), Rule::parse(granted)) {
            (Some(asked), Some(granted)) => !granted.is_within(&asked),
            _ => false,
        },
    };
    asked.iter().filter(|(field, rule)| is_widened(field, rule)).map(|(field, _)| field.as_str()).collect()
}

#[derive(Default)]
struct Rule<'a> {
    one_of: Option<&'a [Value]>,
    none_of: &'a [Value],
    min: Option<BigDecimal>,
    max: Option<BigDecimal>,
}

impl<'a> Rule<'a> {
    /// `None` for an operator that we do not know, which makes the rule opaque.
    fn parse(constraint: &'a Value) -> Option<Self> {
        let Value::Object(operators) = constraint else {
            return Some(Self { one_of: Some(std::slice::from_ref(constraint)), ..Self::default() });
        };
        let mut rule = Self::default();
        for (operator, operand) in operators {
            match operator.as_str() {
                "eq" => rule.one_of = Some(std::slice::from_ref(operand)),
                "in" => rule.one_of = Some(operand.as_array()?),
                "not_in" => rule.none_of = operand.as_array()?,
                "min" => rule.min = Some(number(operand)?),
                "max" => rule.max = Some(number(operand)?),
                _ => return None,
            }
        }
        Some(rule)
    }

    fn admits(&self, value: &Value) -> bool {
        let amount = number(value);
        let is_in =
            |list: &[Value]| list.iter().any(|v| v == value || amount.is_some() && number(v) == amount);
        self.one_of.is_none_or(is_in)
            && !is_in(self.none_of)
            && self.min.as_ref().is_none_or(|min| amount.as_ref().is_some_and(|amount| amount >= min))
            && self.max.as_ref().is_none_or(|max| amount.as_ref().is_some_and(|amount| amount <= max))
    }

    fn is_within(&self, outer: &Self) -> bool {
        if let Some(values) = self.one_of {
            return values.iter().all(|value| outer.admits(value) || !self.admits(value));
        }
        outer.one_of.is_none()
            && outer.none_of.iter().all(|value| !self.admits(value))
            && outer.min.as_ref().is_none_or(|outer| self.min.as_ref().is_some_and(|min| min >= outer))
            && outer.max.as_ref().is_none_or(|outer| self.max.as_ref().is_some_and(|max| max <= outer))
    }
}

fn number(value: &Value) -> Option<BigDecimal> {
    value.as_number()?.to_string().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_wider_rules_are_reported() {
        for (asked, granted, is_wider) in [
            (r#"{"max":100}"#, r#"{"max":100.0,"min":0}"#, false),
            (r#"{"max":100}"#, r#"{"max":100.00000000000000000001}"#, true),
            (r#"{"min":1,"max":9}"#, r#"{"max":5}"#, true),
            (r#"{"max":100}"#, "50", false),
            (r#"{"in":["a","b"]}"#, r#""a""#, false),
            (r#""a""#, r#"{"in":["a","b"]}"#, true),
            (r#"{"in":[1]}"#, r#"{"max":1}"#, true),
            (r#"{"not_in":["a"]}"#, r#"{"not_in":["b"]}"#, true),
            (r#"{"not_in":[7]}"#, r#"{"max":5}"#, false),
            (r#"{"max":1}"#, r#"{"future":1}"#, false),
        ] {
            let parse = |rule| serde_json::from_str::<Constraints>(&format!(r#"{{"f":{rule}}}"#)).unwrap();
            let found = !widened_fields(&parse(asked), Some(&parse(granted))).is_empty();
            assert_eq!(found, is_wider, "asked {asked}, granted {granted}");
        }
    }

    #[test]
    fn a_dropped_constraint_is_wider() {
        let asked = serde_json::from_str(r#"{"amount":{"max":1}}"#).unwrap();
        assert_eq!(widened_fields(&asked, None), ["amount"]);
    }
}
