//! Capabilities as a request names them.

use procura_domain::{Arguments, Ask, CapabilityName, Limits, Refusal, Terms};
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

/// A capability's name, or an object with its `name` and optional `constraints` and `limits`.
#[derive(Clone, Default, Deserialize, utoipa::ToSchema)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct AskedCapability {
    name: String,
    #[schema(value_type = Option<Object>)]
    constraints: Option<Arguments>,
    limits: Option<Limits>,
}

impl<'de> Deserialize<'de> for AskedCapability {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => Ok(Self { name, ..Self::default() }),
            object => Self::deserialize(object).map_err(de::Error::custom),
        }
    }
}

pub fn asks(asked: &[AskedCapability]) -> Result<Vec<Ask>, Refusal> {
    let impossible = asked.iter().filter(|asked| asked.name.parse::<CapabilityName>().is_err());
    let impossible: Vec<_> =
        impossible.take(20).map(|asked| asked.name.chars().take(100).collect()).collect();
    if !impossible.is_empty() {
        return Err(Refusal::UnknownCapabilities(impossible));
    }
    let ask = |asked: &AskedCapability| {
        let constraints = asked.constraints.clone().unwrap_or_default().try_into()?;
        let terms = Terms { constraints, limits: asked.limits.clone().unwrap_or_default() };
        Ok(Ask { capability: asked.name.parse()?, terms })
    };
    asked.iter().map(ask).collect()
}
