//! The statuses of a task, and the moves between them.

words! {
    #[derive(Default)]
    TaskStatus {
        #[default]
        Backlog = "backlog",
        Todo = "todo",
        InProgress = "in_progress",
        InReview = "in_review",
        Blocked = "blocked",
        Done = "done",
        Cancelled = "cancelled",
    }
}

words! {
    #[derive(Default)]
    Priority {
        Critical = "critical",
        High = "high",
        #[default]
        Medium = "medium",
        Low = "low",
    }
}

impl TaskStatus {
    pub fn next(self) -> &'static [Self] {
        use TaskStatus::*;
        match self {
            Backlog => &[Todo, Cancelled],
            Todo => &[InProgress, Blocked, Cancelled],
            InProgress => &[InReview, Blocked, Done, Cancelled],
            InReview => &[InProgress, Done, Cancelled],
            Blocked => &[Todo, InProgress, Cancelled],
            Done | Cancelled => &[],
        }
    }

    pub fn is_final(self) -> bool {
        self.next().is_empty()
    }
}
