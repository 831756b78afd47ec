//! A piece of work, with at most one assignee. Its title, description and comments are in the personal part.

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    AgentId, CommentId, DateTime, Entity, GoalId, Name, PrincipalId, Priority, ProjectId, Refusal, TaskId,
    TaskStatus, Thing,
};

const MAX_COMMENTS: u32 = 2000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct TaskFacts {
    pub priority: Priority,
    pub project_id: Option<ProjectId>,
    pub goal_id: Option<GoalId>,
    pub parent_id: Option<TaskId>,
    /// How many tasks were above it when it was given its parent.
    pub depth: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Task {
    pub id: TaskId,
    pub number: u32,
    pub created_by: PrincipalId,
    pub facts: TaskFacts,
    pub status: TaskStatus,
    pub assignee: Option<PrincipalId>,
    /// The assignee's run that has checked it out.
    pub run: Option<Name>,
    pub started_at: Option<DateTime>,
    /// When it was done, or cancelled.
    pub ended_at: Option<DateTime>,
    pub comments: u32,
}

pub enum TaskCommand {
    Create {
        id: TaskId,
        number: u32,
        by: PrincipalId,
        facts: TaskFacts,
    },
    Edit(TaskFacts),
    Assign(Option<PrincipalId>),
    Move {
        to: TaskStatus,
        now: DateTime,
    },
    CheckOut {
        agent_id: AgentId,
        run: Option<Name>,
        expected: Vec<TaskStatus>,
        now: DateTime,
    },
    /// Back to `todo`, and to nobody.
    Release,
    /// Frees it from a run that has died.
    ForceRelease {
        clear_assignee: bool,
    },
    Comment {
        id: CommentId,
        by: PrincipalId,
    },
}

events! {
    TaskEvent {
        "work.created" => Created { id: TaskId, number: u32, by: PrincipalId, facts: TaskFacts },
        "work.edited" => Edited { facts: TaskFacts },
        "work.assigned" => Assigned { assignee: Option<PrincipalId> },
        "work.moved" => Moved { from: TaskStatus, to: TaskStatus, at: DateTime },
        "work.checked_out" => CheckedOut { agent_id: AgentId, run: Option<Name>, at: DateTime },
        "work.released" => Released,
        "work.force_released" => ForceReleased { run: Option<Name> },
        "work.commented" => Commented { id: CommentId, by: PrincipalId },
    }
}

aggregate!(Task, "task", TaskCommand, TaskEvent);

// A task is about nobody: erasing its assignee must not erase what others wrote.
impl Entity for Task {
    type Id = TaskId;

    fn exists(&self) -> bool {
        !self.id.is_unset()
    }
}

impl Task {
    /// Whether it is theirs to work on: assigned to them, made by them, or nobody's yet.
    pub fn is_open_to(&self, principal: &PrincipalId) -> bool {
        self.created_by == *principal || self.assignee.as_ref().is_none_or(|assignee| assignee == principal)
    }

    fn decide(&self, command: TaskCommand) -> Result<Vec<TaskEvent>, Refusal> {
        use {TaskCommand as Do, TaskEvent as Event};
        let (status, is_started) = (self.status, self.status == TaskStatus::InProgress);
        Ok(match command {
            Do::Create { id, number, by, facts } => {
                only_if(!self.exists(), Event::Created { id, number, by, facts })
            }
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Task)),
            Do::Edit(facts) => vec![Event::Edited { facts }],
            Do::Comment { id, by } => {
                Refusal::unless(self.comments < MAX_COMMENTS, "a task has at most 2000 comments")?;
                vec![Event::Commented { id, by }]
            }
            Do::Move { to, .. } if to == status => Vec::new(),
            Do::Assign(assignee) if assignee == self.assignee => Vec::new(),
            _ if status.is_final() => return Err(Refusal::conflict(format!("this task is {status}"))),
            Do::Assign(None) if is_started => return Err(needs_assignee()),
            Do::Assign(assignee) => vec![Event::Assigned { assignee }],
            Do::Move { to, .. } if !status.next().contains(&to) => {
                return Err(Refusal::conflict(format!("a task cannot move from {status} to {to}")));
            }
            Do::Move { to: TaskStatus::InProgress, .. } if self.assignee.is_none() => {
                return Err(needs_assignee());
            }
            Do::Move { to, now } => vec![Event::Moved { from: status, to, at: now }],
            Do::CheckOut { agent_id, run, expected, now } => {
                Refusal::unless(!expected.is_empty(), "name at least one expected status")?;
                let is_free =
                    self.assignee.as_ref().is_none_or(|held| held.agent().as_ref() == Some(&agent_id))
                        && (self.run.is_none() || self.run == run);
                if !is_free || !expected.contains(&status) {
                    return Err(Refusal::conflict(
                        "this task is taken, or its status is not one of those expected",
                    ));
                }
                only_if(!is_started || self.run != run, Event::CheckedOut { agent_id, run, at: now })
            }
            Do::Release => only_if(self.assignee.is_some(), Event::Released),
            Do::ForceRelease { clear_assignee } => {
                let mut events = vec![Event::ForceReleased { run: self.run.clone() }];
                events.extend(only_if(clear_assignee && self.assignee.is_some(), Event::Released));
                events
            }
        })
    }

    fn evolve(&mut self, event: TaskEvent) {
        match event {
            TaskEvent::Created { id, number, by, facts } => {
                *self = Self { id, number, created_by: by, facts, ..Self::default() };
            }
            TaskEvent::Edited { facts } => self.facts = facts,
            TaskEvent::Assigned { assignee } => (self.assignee, self.run) = (assignee, None),
            TaskEvent::Moved { to, at, .. } => self.enter(to, at),
            TaskEvent::CheckedOut { agent_id, run, at } => {
                self.enter(TaskStatus::InProgress, at);
                (self.assignee, self.run) = (Some((&agent_id).into()), run);
            }
            TaskEvent::Released => (self.status, self.assignee, self.run) = (TaskStatus::Todo, None, None),
            TaskEvent::ForceReleased { .. } => self.run = None,
            TaskEvent::Commented { .. } => self.comments += 1,
        }
    }

    fn enter(&mut self, status: TaskStatus, at: DateTime) {
        (self.status, self.run, self.ended_at) = (status, None, status.is_final().then_some(at));
        if status == TaskStatus::InProgress {
            self.started_at.get_or_insert(at);
        }
    }
}

fn needs_assignee() -> Refusal {
    Refusal::unprocessable("a task in progress needs an assignee")
}
