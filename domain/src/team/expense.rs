//! One reported cost, such as a model's bill for a run. Provider and model are in the personal part.

use serde::{Deserialize, Serialize};

use crate::{About, AgentId, DateTime, Entity, ExpenseId, GoalId, MAX_CENTS, ProjectId, Refusal, TaskId};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Expense {
    pub id: ExpenseId,
    pub agent_id: AgentId,
    pub task_id: Option<TaskId>,
    pub project_id: Option<ProjectId>,
    pub goal_id: Option<GoalId>,
    pub cents: u64,
    pub input_tokens: u32,
    pub cached_input_tokens: u32,
    pub output_tokens: u32,
    pub occurred_at: DateTime,
}

events! {
    ExpenseEvent {
        "cost.reported" => Reported { expense: Expense },
    }
}

aggregate!(Expense, "expense", Expense, ExpenseEvent);

impl Entity for Expense {
    type Id = ExpenseId;

    fn exists(&self) -> bool {
        !self.id.is_unset()
    }

    fn about(&self) -> About {
        About { agent_id: Some(self.agent_id.clone()), ..About::default() }
    }
}

impl Expense {
    fn decide(&self, expense: Self) -> Result<Vec<ExpenseEvent>, Refusal> {
        Refusal::unless(expense.cents <= MAX_CENTS, "a cost is at most 10^12 cents")?;
        if self.exists() {
            return Err(Refusal::conflict("this cost has already been reported"));
        }
        Ok(vec![ExpenseEvent::Reported { expense }])
    }

    fn evolve(&mut self, ExpenseEvent::Reported { expense }: ExpenseEvent) {
        *self = expense;
    }
}
