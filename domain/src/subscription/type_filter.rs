use std::collections::BTreeSet;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{AnyEvent, Refusal};

/// Event types such as `agent.revoked`, and families such as `grant.*`. Empty means every type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct TypeFilter(BTreeSet<String>);

impl TypeFilter {
    /// Refuses a pattern that matches nothing: a typing error would otherwise silence a feed.
    pub fn validate(&self) -> Result<(), Refusal> {
        self.0.iter().try_for_each(|pattern| {
            let shown: String = pattern.chars().take(64).collect();
            Refusal::unless(
                AnyEvent::names().any(|name| matches(pattern, name)),
                format_args!("no event type matches {shown:?}; use a type such as agent.revoked, or grant.*"),
            )
        })
    }

    pub fn admits(&self, event_type: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|pattern| matches(pattern, event_type))
    }

    /// The types that it admits.
    pub fn names(&self) -> Vec<&'static str> {
        AnyEvent::names().filter(|name| self.admits(name)).collect()
    }
}

fn matches(pattern: &str, event_type: &str) -> bool {
    match pattern.strip_suffix('*') {
        Some(family) => (family.is_empty() || family.ends_with('.')) && event_type.starts_with(family),
        None => pattern == event_type,
    }
}

/// Patterns with commas between them.
impl FromStr for TypeFilter {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let patterns = text.split(',').map(str::trim).filter(|pattern| !pattern.is_empty());
        let filter = Self(patterns.map(str::to_owned).collect());
        filter.validate().map(|()| filter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_family_ends_at_its_dot() {
        let filter: TypeFilter = "agent.*, grant.revoked".parse().unwrap();
        assert!(filter.admits("agent.revoked") && filter.admits("grant.revoked"));
        assert!(!filter.admits("agent_role.defined") && !filter.admits("grant.granted"));
    }

    #[test]
    fn a_pattern_that_matches_nothing_is_refused() {
        for pattern in ["agent", "agent*", "agent.revokd", "*.revoked", "nothing.*"] {
            assert!(pattern.parse::<TypeFilter>().unwrap_err().to_string().contains(pattern));
        }
    }
}
