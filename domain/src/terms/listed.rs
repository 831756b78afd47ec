//! Comparing JSON values, in which `10`, `10.0` and `1e1` are one number.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

use crate::Decimal;

/// The values of an `in` or a `not_in`, kept as written and also in a form that is quick to search.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub(super) struct Listed {
    pub values: Vec<Value>,
    #[serde(skip)]
    spellings: BTreeSet<String>,
}

impl Listed {
    pub fn contains(&self, value: &Value) -> bool {
        self.spellings.contains(&spelling(value))
    }
}

impl FromIterator<Value> for Listed {
    /// Repeats are dropped.
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let mut spellings = BTreeSet::new();
        let values = values.into_iter().filter(|value| spellings.insert(spelling(value))).collect();
        Self { values, spellings }
    }
}

pub(super) fn same(left: &Value, right: &Value) -> bool {
    spelling(left) == spelling(right)
}

/// One text for all the ways of writing a value.
pub(crate) fn spelling(value: &Value) -> String {
    match value {
        Value::Number(number) => {
            Decimal::of(value).map_or_else(|| number.to_string(), |exact| exact.normalised())
        }
        Value::Array(items) => format!("[{}]", items.iter().map(spelling).collect::<Vec<_>>().join(",")),
        Value::Object(members) => {
            let members: BTreeSet<_> =
                members.iter().map(|(name, value)| format!("{name:?}:{}", spelling(value))).collect();
            format!("{{{}}}", Vec::from_iter(members).join(","))
        }
        plain => plain.to_string(),
    }
}
