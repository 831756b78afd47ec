//! To whom, and in which projects, a member may assign tasks.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{AgentId, Permission, ProjectId, Refusal};

const MAX_ENTRIES: usize = 200;

/// An assignment must satisfy every list that is not empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AssignScope {
    pub projects: BTreeSet<ProjectId>,
    pub agents: BTreeSet<AgentId>,
    /// These agents, and all who report to them.
    pub subtrees: BTreeSet<AgentId>,
    pub excluded: BTreeSet<AgentId>,
}

impl AssignScope {
    /// `line` is the assignee and then each manager above it. A person has none.
    pub fn allows(&self, project: Option<&ProjectId>, line: &[AgentId]) -> bool {
        let assignee = line.first();
        (self.projects.is_empty() || project.is_some_and(|project| self.projects.contains(project)))
            && (self.agents.is_empty() || assignee.is_some_and(|agent| self.agents.contains(agent)))
            && (self.subtrees.is_empty() || line.iter().any(|agent| self.subtrees.contains(agent)))
            && assignee.is_none_or(|agent| !self.excluded.contains(agent))
    }

    pub fn validate(&self) -> Result<(), Refusal> {
        let entries = self.projects.len() + self.agents.len() + self.subtrees.len() + self.excluded.len();
        Refusal::unless((1..=MAX_ENTRIES).contains(&entries), "a scope names 1 to 200 projects or agents")
    }
}

/// What a member is given beyond their role.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Powers {
    pub permissions: BTreeSet<Permission>,
    pub assign_scope: Option<AssignScope>,
}
