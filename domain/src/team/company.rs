//! What holds for a whole team.

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{Entity, Refusal, Role, Tenant, TenantId};

words! {
    /// How a person becomes a member, other than by an admin's hand.
    #[derive(Default)]
    JoinMode {
        Closed = "closed",
        #[default]
        Invite = "invite",
        Application = "application",
        Open = "open",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TeamSettings {
    pub join_mode: JoinMode,
    /// For those who apply, or who join an open tenant.
    pub newcomer_role: Role,
    /// No agent is created directly; each is proposed as a hire.
    pub hires_need_approval: bool,
    /// Its agents are refused at every door, and its work can only be read.
    pub archived: bool,
}

impl Default for TeamSettings {
    fn default() -> Self {
        Self {
            join_mode: JoinMode::default(),
            newcomer_role: Role::Member,
            hires_need_approval: false,
            archived: false,
        }
    }
}

impl TeamSettings {
    pub fn require_mode(&self, mode: JoinMode) -> Result<(), Refusal> {
        if self.join_mode == mode {
            return Ok(());
        }
        Err(Refusal::forbidden(format!(
            "this needs the join mode {mode}, and this tenant's is {}",
            self.join_mode
        )))
    }

    pub(crate) fn validate(&self, _: &Tenant) -> Result<(), Refusal> {
        Refusal::unless(
            matches!(self.newcomer_role, Role::Member | Role::ReadOnly),
            "newcomer_role is member or read-only",
        )
    }
}

/// Kept apart from the tenant, which every use reads, because it changes with each new task.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Company {
    pub tasks: u32,
    pub has_strategy: bool,
}

pub enum CompanyCommand {
    NumberTask,
    AdoptStrategy,
}

events! {
    CompanyEvent {
        "company.task_numbered" => TaskNumbered { number: u32 },
        "company.strategy_adopted" => StrategyAdopted,
    }
}

aggregate!(Company, "company", CompanyCommand, CompanyEvent);

impl Entity for Company {
    type Id = TenantId;

    fn exists(&self) -> bool {
        *self != Self::default()
    }
}

impl Company {
    fn decide(&self, command: CompanyCommand) -> Result<Vec<CompanyEvent>, Refusal> {
        Ok(match command {
            CompanyCommand::NumberTask => {
                vec![CompanyEvent::TaskNumbered { number: self.tasks.saturating_add(1) }]
            }
            CompanyCommand::AdoptStrategy => only_if(!self.has_strategy, CompanyEvent::StrategyAdopted),
        })
    }

    fn evolve(&mut self, event: CompanyEvent) {
        match event {
            CompanyEvent::TaskNumbered { number } => self.tasks = number,
            CompanyEvent::StrategyAdopted => self.has_strategy = true,
        }
    }
}
