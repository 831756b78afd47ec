use procura_domain::{Budget, Expense, Goal, Invite, Project, Seat, Task};

use crate::Listed;

macro_rules! listed {
    ($($aggregate:ty => $status:expr,)+) => {$(
        impl Listed for $aggregate {
            fn status(&self) -> &'static str {
                let status: fn(&Self) -> &'static str = $status;
                status(self)
            }
        }
    )+};
}

listed! {
    Budget => |budget| if budget.monthly_cents == 0 { "unlimited" } else { "limited" },
    Expense => |_| "reported",
    Goal => |goal| goal.facts.status.as_str(),
    Invite => |invite| invite.status.as_str(),
    Project => |project| project.facts.status.as_str(),
    Seat => |_| "placed",
    Task => |task| task.status.as_str(),
}
