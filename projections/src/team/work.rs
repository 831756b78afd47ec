use std::collections::BTreeMap;

use procura_domain::{
    Approval, ApprovalStatus, CommentId, DateTime, GoalId, Notes, PrincipalId, ProjectId, Task, TaskEvent,
    TaskId, TaskStatus,
};
use procura_store::{PersonalParts, Result};
use sqlx::QueryBuilder;

use crate::{Filter, Listed, Page, Paging, Reads, Row, SELECT};

/// A task must match all that is set.
#[derive(Clone, Debug, Default)]
pub struct TaskFilter {
    /// Any of these.
    pub statuses: Vec<TaskStatus>,
    pub assignee: Option<PrincipalId>,
    pub project_id: Option<ProjectId>,
    pub goal_id: Option<GoalId>,
    pub parent_id: Option<TaskId>,
    pub number: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ProposalFilter {
    /// As recorded: one that has just run out can still be listed as pending.
    pub status: Option<ApprovalStatus>,
    /// Only requests to join, or only the rest.
    pub about_joining: Option<bool>,
}

#[derive(Clone, Debug)]
pub struct Comment {
    pub id: CommentId,
    pub by: PrincipalId,
    /// None once erased.
    pub body: Option<String>,
    pub at: DateTime,
}

impl Reads {
    pub async fn row<A: Listed>(&self, id: &A::Id) -> Result<Option<Row<A>>> {
        let mut query = QueryBuilder::new([SELECT, "status <> 'gone' AND tenant = "].concat());
        query.push_bind(self.tenant.to_string()).push(" AND kind = ").push_bind(A::TYPE);
        query.push(" AND id = ").push_bind(id.as_ref().to_owned());
        Ok(self.page(query, Paging::first(1)).await?.items.pop())
    }

    pub async fn tasks(&self, filter: &TaskFilter, paging: Paging) -> Result<Page<Row<Task>>> {
        let mut query = self.select::<Task>(SELECT, &Filter::default());
        if !filter.statuses.is_empty() {
            let statuses: Vec<_> = filter.statuses.iter().map(|status| status.as_str()).collect();
            query.push(" AND status = ANY(").push_bind(statuses).push(")");
        }
        let fields = [
            ("{assignee}", filter.assignee.as_ref().map(ToString::to_string)),
            ("{facts,project_id}", filter.project_id.as_ref().map(ToString::to_string)),
            ("{facts,goal_id}", filter.goal_id.as_ref().map(ToString::to_string)),
            ("{facts,parent_id}", filter.parent_id.as_ref().map(ToString::to_string)),
            ("{number}", filter.number.as_ref().map(ToString::to_string)),
        ];
        for (path, value) in fields.into_iter().filter(|(_, value)| value.is_some()) {
            query.push(format!(" AND state::json #>> '{path}' = ")).push_bind(value);
        }
        self.page(query, paging).await
    }

    pub async fn task_counts(&self) -> Result<BTreeMap<TaskStatus, i64>> {
        let sql = "SELECT status, count(*) FROM entities WHERE tenant = $1 AND kind = 'task' GROUP BY status";
        let rows: Vec<(String, i64)> =
            sqlx::query_as(sql).bind(self.tenant.as_str()).fetch_all(self.store.pool()).await?;
        rows.into_iter().map(|(status, count)| Ok((status.parse()?, count))).collect()
    }

    /// Oldest first.
    pub async fn comments(&self, task: &TaskId) -> Result<Vec<Comment>> {
        let mut comments = Vec::new();
        for recorded in
            self.store.history::<Task>(&self.tenant, [task], self.head, PersonalParts::Included).await?
        {
            if let TaskEvent::Commented { id, by } = recorded.event_of::<Task>(self.store.upcasters())? {
                let body =
                    recorded.personal()?.and_then(|said| said.notes.text(Notes::BODY).map(str::to_owned));
                comments.push(Comment { id, by, body, at: recorded.time });
            }
        }
        Ok(comments)
    }

    pub async fn proposals(&self, filter: ProposalFilter, paging: Paging) -> Result<Page<Row<Approval>>> {
        let mut query =
            QueryBuilder::new([SELECT, "kind = 'approval' AND host_id IS NULL AND tenant = "].concat());
        query.push_bind(self.tenant.to_string());
        if let Some(status) = filter.status {
            query.push(" AND status = ").push_bind(status.as_str());
        }
        if let Some(about_joining) = filter.about_joining {
            query.push(
                " AND (state::jsonb #> '{proposal,matter}' ?| '{person_joins,agent_joins,application}') = ",
            );
            query.push_bind(about_joining);
        }
        self.page(query, paging).await
    }
}
