use procura_commands::team::tasks;
use procura_domain::{AgentId, CommentId, DateTime, Permission, Refusal, Task, TaskId, Thing, UserId};
use procura_projections::Comment;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::issues::named;
use super::member::Member;
use super::wire::{Created, Wire, company_id, created};
use super::{locate, records};
use crate::web::Access::{All, Own};
use crate::web::{Body, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.located(locate::holder::<Task>, |routes| {
        routes.get("/api/issues/{id}/comments", All(Permission::WorkRead), list);
        routes.post("/api/issues/{id}/comments", Own(Permission::TaskWrite), add);
    });
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct CommentView {
    id: Wire<CommentId>,
    company_id: Uuid,
    issue_id: Wire<TaskId>,
    author_agent_id: Option<Wire<AgentId>>,
    author_user_id: Option<UserId>,
    body: Option<String>,
    created_at: DateTime,
}

#[derive(Deserialize)]
struct NewComment {
    body: String,
    #[serde(default)]
    reopen: bool,
}

async fn list(member: Member) -> Reply<Json<Vec<CommentView>>> {
    let (issue, reads) = (named(&member).await?, member.reads().await?);
    records::row::<Task>(&reads, &issue, Thing::Task).await?;
    Ok(Json(
        reads.comments(&issue).await?.into_iter().map(|comment| view(&member, &issue, comment)).collect(),
    ))
}

async fn add(member: Member, Body(new): Body<NewComment>) -> Reply<Created<CommentView>> {
    let issue = named(&member).await?;
    let adding = member.run(async |unit| {
        let id = tasks::comment(&unit, &member.caller, &issue, &new.body).await?;
        if new.reopen && unit.state::<Task>(&issue).await?.status.is_final() {
            return Err(Refusal::conflict("an issue that is done or cancelled cannot be reopened").into());
        }
        let by = member.caller.authority.principal.clone();
        Ok(Comment { id, by, body: Some(new.body.clone()), at: unit.now() })
    });
    Ok(created(view(&member, &issue, adding.await?)))
}

fn view(member: &Member, issue: &TaskId, Comment { id, by, body, at }: Comment) -> CommentView {
    CommentView {
        id: Wire(id),
        company_id: company_id(&member.tenant),
        issue_id: Wire(issue.clone()),
        author_agent_id: by.agent().map(Wire),
        author_user_id: by.user(),
        body,
        created_at: at,
    }
}
