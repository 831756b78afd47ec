use std::fmt;
use std::str::FromStr;

use bigdecimal::{BigDecimal, Signed};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::{Number, Value};

use crate::Refusal;

/// An exact decimal number. Its size is bounded, so `1e999999999` cannot make a comparison slow.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, utoipa::ToSchema)]
#[schema(value_type = f64)]
pub struct Decimal(BigDecimal);

impl Decimal {
    const MAX_DIGITS: i64 = 40;

    /// The value of a JSON number; a string is not one.
    pub fn of(value: &Value) -> Option<Self> {
        value.as_number()?.as_str().parse().ok()
    }

    pub fn is_negative(&self) -> bool {
        self.0.is_negative()
    }

    /// The same text for equal numbers.
    pub(super) fn normalised(&self) -> String {
        self.0.normalized().to_scientific_notation()
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self(&self.0 + &other.0)
    }
}

impl From<u64> for Decimal {
    fn from(number: u64) -> Self {
        Self(number.into())
    }
}

impl FromStr for Decimal {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let fits = |number: &BigDecimal| {
            let after_point = number.fractional_digit_count();
            let digits = i64::try_from(number.digits()).unwrap_or(i64::MAX);
            after_point <= Self::MAX_DIGITS && digits.saturating_sub(after_point) <= Self::MAX_DIGITS
        };
        Some(text)
            .filter(|text| text.len() <= 100)
            .and_then(|text| text.parse().ok())
            .filter(fits)
            .map(Self)
            .ok_or_else(|| {
                Refusal::invalid("expected a number with at most 40 digits on each side of the point")
            })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Zero with an exponent would print as "000", which is not a JSON number.
        f.write_str(&self.0.with_scale(self.0.fractional_digit_count().max(0)).to_plain_string())
    }
}

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_string().parse::<Number>().map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    /// A string is accepted too, because TOML and YAML can keep every digit only that way.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Number(number) => number.as_str().parse().map_err(de::Error::custom),
            Value::String(text) => text.parse().map_err(de::Error::custom),
            _ => Err(de::Error::custom("expected a number")),
        }
    }
}
