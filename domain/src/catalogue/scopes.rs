//! Scopes as clients ask for them. Each capability is also a scope that holds only itself.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Ask, CapabilityName, Name, Refusal, Tenant, Terms};

const MAX_SCOPES: usize = 2000;

/// OpenID Connect's scopes, which allow no capability, with what each lets a client do.
pub const IDENTITY_SCOPES: [(&str, &str); 4] = [
    ("openid", "Know which account is yours"),
    ("profile", "See your name"),
    ("email", "See your e-mail address"),
    ("offline_access", "Keep its access while you are away"),
];

/// In the order asked, without repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(from = "Vec<Name>")]
pub struct Scopes(Vec<Name>);

impl Scopes {
    pub fn iter(&self) -> impl Iterator<Item = &Name> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, scope: impl AsRef<str>) -> bool {
        self.iter().any(|own| own.as_str() == scope.as_ref())
    }

    pub fn those(&self, keep: impl Fn(&Name) -> bool) -> Self {
        Self(self.iter().filter(|scope| keep(scope)).cloned().collect())
    }

    pub fn outside(&self, allowed: &Self) -> Self {
        self.those(|scope| !allowed.contains(scope))
    }

    pub fn or_else(self, default: impl FnOnce() -> Self) -> Self {
        if self.is_empty() { default() } else { self }
    }
}

impl FromIterator<Name> for Scopes {
    fn from_iter<I: IntoIterator<Item = Name>>(names: I) -> Self {
        let mut seen = BTreeSet::new();
        Self(names.into_iter().filter(|name| seen.insert(name.clone())).collect())
    }
}

impl From<Vec<Name>> for Scopes {
    fn from(names: Vec<Name>) -> Self {
        names.into_iter().collect()
    }
}

impl FromStr for Scopes {
    type Err = Refusal;

    /// Separated by spaces.
    fn from_str(text: &str) -> Result<Self, Refusal> {
        let words = text.split_ascii_whitespace();
        Refusal::unless(words.clone().count() <= MAX_SCOPES, "ask for at most 2000 scopes")?;
        words
            .map(|word| word.parse().map_err(|_| Refusal::UnknownScopes(word.chars().take(100).collect())))
            .collect()
    }
}

impl fmt::Display for Scopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(Name::as_str).collect::<Vec<_>>().join(" "))
    }
}

impl Tenant {
    /// None for a scope that is not known here.
    pub fn describe_scope(&self, scope: &Name) -> Option<&str> {
        let of_identity = || {
            IDENTITY_SCOPES
                .iter()
                .chain(&crate::PACT_SCOPES)
                .find(|(name, _)| *name == scope.as_str())
                .map(|known| known.1)
        };
        let of_capability = || Some(self.capabilities.get(&scope.into())?.description.as_str());
        self.scopes
            .get(scope)
            .map(|known| known.description.as_str())
            .or_else(of_capability)
            .or_else(of_identity)
    }

    pub fn capabilities_of(&self, scope: &Name) -> BTreeSet<CapabilityName> {
        match self.scopes.get(scope) {
            Some(known) => known.allows.clone(),
            None => {
                Some(scope.into()).filter(|name| self.capabilities.contains_key(name)).into_iter().collect()
            }
        }
    }

    pub fn capabilities_in(&self, scopes: &Scopes) -> BTreeSet<CapabilityName> {
        scopes.iter().flat_map(|scope| self.capabilities_of(scope)).collect()
    }

    pub fn asks_for(&self, scopes: &Scopes) -> Vec<Ask> {
        let ask = |capability| Ask { capability, terms: Terms::default() };
        self.capabilities_in(scopes).into_iter().map(ask).collect()
    }

    /// Between them they reach every capability: the tenant's scopes, and the capabilities that are in none.
    pub fn offered_scopes(&self) -> Scopes {
        let covered: BTreeSet<_> = self.scopes.values().flat_map(|scope| &scope.allows).collect();
        let loose = self.capabilities.keys().filter(|name| !covered.contains(name));
        self.scopes.keys().cloned().chain(loose.map(Name::from)).collect()
    }

    pub fn require_scopes(&self, scopes: &Scopes) -> Result<(), Refusal> {
        let unknown = scopes.those(|scope| self.describe_scope(scope).is_none());
        if unknown.is_empty() { Ok(()) } else { Err(Refusal::UnknownScopes(unknown.to_string())) }
    }
}
