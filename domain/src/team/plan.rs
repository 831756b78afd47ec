//! Goals, and the projects that serve them. Their titles and descriptions are in the personal part.

use serde::{Deserialize, Serialize};

use crate::{AgentId, Entity, GoalId, ProjectId, Refusal, Thing};

words! {
    #[derive(Default)]
    GoalLevel {
        Company = "company",
        Team = "team",
        Agent = "agent",
        #[default]
        Task = "task",
    }
}

words! {
    #[derive(Default)]
    GoalStatus {
        #[default]
        Planned = "planned",
        Active = "active",
        Achieved = "achieved",
        Cancelled = "cancelled",
    }
}

words! {
    #[derive(Default)]
    ProjectStatus {
        #[default]
        Backlog = "backlog",
        Planned = "planned",
        InProgress = "in_progress",
        Completed = "completed",
        Cancelled = "cancelled",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct GoalFacts {
    pub level: GoalLevel,
    pub status: GoalStatus,
    pub parent_id: Option<GoalId>,
    pub owner_agent_id: Option<AgentId>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub id: GoalId,
    pub facts: GoalFacts,
    pub is_deleted: bool,
}

pub enum GoalCommand {
    Save { id: GoalId, facts: GoalFacts },
    Delete,
}

events! {
    GoalEvent {
        "goal.created" => Created { id: GoalId, facts: GoalFacts },
        "goal.updated" => Updated { facts: GoalFacts },
        "goal.deleted" => Deleted,
    }
}

aggregate!(Goal, "goal", GoalCommand, GoalEvent);

impl Entity for Goal {
    type Id = GoalId;

    fn exists(&self) -> bool {
        !self.id.is_unset() && !self.is_deleted
    }
}

impl Goal {
    fn decide(&self, command: GoalCommand) -> Result<Vec<GoalEvent>, Refusal> {
        Ok(vec![match command {
            GoalCommand::Save { id, facts } if self.id.is_unset() => GoalEvent::Created { id, facts },
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Goal)),
            GoalCommand::Save { facts, .. } => GoalEvent::Updated { facts },
            GoalCommand::Delete => GoalEvent::Deleted,
        }])
    }

    fn evolve(&mut self, event: GoalEvent) {
        match event {
            GoalEvent::Created { id, facts } => (self.id, self.facts) = (id, facts),
            GoalEvent::Updated { facts } => self.facts = facts,
            GoalEvent::Deleted => self.is_deleted = true,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct ProjectFacts {
    pub status: ProjectStatus,
    pub goal_id: Option<GoalId>,
    pub lead_agent_id: Option<AgentId>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Project {
    pub id: ProjectId,
    pub facts: ProjectFacts,
}

pub enum ProjectCommand {
    Save { id: ProjectId, facts: ProjectFacts },
}

events! {
    ProjectEvent {
        "project.created" => Created { id: ProjectId, facts: ProjectFacts },
        "project.updated" => Updated { facts: ProjectFacts },
    }
}

aggregate!(Project, "project", ProjectCommand, ProjectEvent);

impl Entity for Project {
    type Id = ProjectId;

    fn exists(&self) -> bool {
        !self.id.is_unset()
    }
}

impl Project {
    fn decide(
        &self,
        ProjectCommand::Save { id, facts }: ProjectCommand,
    ) -> Result<Vec<ProjectEvent>, Refusal> {
        Ok(vec![if self.exists() {
            ProjectEvent::Updated { facts }
        } else {
            ProjectEvent::Created { id, facts }
        }])
    }

    fn evolve(&mut self, event: ProjectEvent) {
        match event {
            ProjectEvent::Created { id, facts } => (self.id, self.facts) = (id, facts),
            ProjectEvent::Updated { facts } => self.facts = facts,
        }
    }
}
