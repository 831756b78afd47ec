//! A tenant as a team of people and agents: how they join, whom they report to, their work and their budgets.

mod assign_scope;
mod budget;
mod company;
mod expense;
mod invite;
mod plan;
mod proposal;
mod seat;
mod sidebar;
mod task;
mod task_status;

pub use assign_scope::*;
pub use budget::*;
pub use company::*;
pub use expense::*;
pub use invite::*;
pub use plan::*;
pub use proposal::*;
pub use seat::*;
pub use sidebar::*;
pub use task::*;
pub use task_status::*;
