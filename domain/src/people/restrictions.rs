//! How a key or a token is narrower than its agent.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    AgentId, Allowance, CapabilityName, Constraints, CredentialId, Refusal, Signals, TaskId, web_url,
};

const MAX_ORIGINS: usize = 20;
const MAX_PARENTS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Restrictions {
    /// What it was derived from, oldest first. It ends with any of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parents: Vec<CredentialId>,
    /// The other agents that it was handed through, in order. It ends with any of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub actors: Vec<AgentId>,
    /// If there are any, a browser can use it from no other origin.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub origins: BTreeSet<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub allowances: Vec<Allowance>,
    /// Checked beside the grants' own.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub constraints: BTreeMap<CapabilityName, Constraints>,
    /// Every use of it is recorded under this task.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task: Option<TaskId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consented: Option<Box<crate::Consented>>,
}

impl Restrictions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn validate(&self) -> Result<(), Refusal> {
        Refusal::unless(self.origins.len() <= MAX_ORIGINS, "a key has at most 20 allowed origins")?;
        Refusal::unless(
            self.parents.len() <= MAX_PARENTS,
            "a credential can be derived at most 8 times over",
        )?;
        for origin in &self.origins {
            let is_bare = web_url(origin)?.origin().ascii_serialization() == *origin;
            Refusal::unless(is_bare, "an origin is a scheme and a host, such as https://app.example.com")?;
        }
        Refusal::unless(self.allowances.iter().all(|given| !given.most.is_negative()), "a limit is negative")
    }

    /// For a credential made from `parent`, which these restrict: all of them, and `own` on top.
    pub fn derive(&self, parent: &CredentialId, own: Self) -> Result<Self, Refusal> {
        let is_narrower = self.origins.is_empty() || own.origins.is_subset(&self.origins);
        Refusal::unless(
            is_narrower,
            "these origins are not all allowed for the credential that it comes from",
        )?;
        let mut derived = self.clone();
        derived.parents.push(parent.clone());
        derived.actors.extend(own.actors);
        derived.allowances.extend(own.allowances);
        if !own.origins.is_empty() {
            derived.origins = own.origins;
        }
        for (capability, constraints) in own.constraints {
            let inherited = derived.constraints.entry(capability).or_default();
            *inherited = inherited.intersect(&constraints);
        }
        derived.validate().map(|()| derived)
    }

    /// Only browsers send an origin, and only they are kept honest about it.
    pub fn admit_origin(&self, signals: &Signals) -> bool {
        self.origins.is_empty() || signals.origin.as_ref().is_none_or(|origin| self.origins.contains(origin))
    }
}
