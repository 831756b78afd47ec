//! Connected agents, and the apps that they run under, which the protocol calls hosts.

use askama::Template;
use axum::response::Redirect;
use procura_domain::{AgentStatus, HostStatus, Mode, Permission, UserId};
use procura_projections::Page;
use procura_store::Profiles;

use super::events::{self, Event};
use super::form::Form;
use super::limits::{PolicyFields, read_policy};
use super::notice::Notice;
use super::shell::Shell;
use super::text::{Phrases, When, Words};
use super::{Screen, at, paged, render};
use crate::management::agents::{self, AgentQuery, AgentView, AsOf};
use crate::management::audit::AuditQuery;
use crate::management::hosts::{self, HostQuery, HostView};
use crate::management::{Reason, auto_revoke};
use crate::web::Access::{All, Own};
use crate::web::{Body, ListQuery, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    use Permission::{AgentRead, AgentRevoke, ApprovalDecide, HostRead, HostRevoke};
    routes.get(&at("/agents"), Own(AgentRead), list);
    routes.get(&at("/agents/{id}"), Own(AgentRead), show);
    routes.post(&at("/agents/{id}/revoke"), Own(AgentRevoke), async |manager: Manager, form: Form| {
        let agent = agents::revoke(manager.clone(), Body(Reason::default())).await?;
        Reply::Ok(after_revoking(&manager, &agent, &form))
    });
    routes.post(
        &at("/agents/{id}/grants/{name}/revoke"),
        Own(AgentRevoke),
        async |manager: Manager, form: Form| {
            agents::revoke_grant(manager.clone()).await.map(|agent| after_revoking(&manager, &agent, &form))
        },
    );
    routes.post(&at("/agents/{id}/suspend"), Own(AgentRevoke), async |manager: Manager| {
        let agent = agents::suspend(manager.clone(), Body(Reason::default())).await?;
        Reply::Ok(Notice::Suspended.at(&manager, &format!("/agents/{}", agent.id)))
    });
    routes.post(&at("/agents/{id}/resume"), All(ApprovalDecide), async |manager: Manager| {
        let agent = agents::resume(manager.clone()).await?;
        Reply::Ok(Notice::AgentResumed.at(&manager, &format!("/agents/{}", agent.id)))
    });
    routes.post(&at("/agents/{id}/auto-revoke"), Own(AgentRevoke), async |manager: Manager, form: Form| {
        let agent = auto_revoke::tighten(manager.clone(), Body(read_policy(&form)?)).await?;
        Reply::Ok(Notice::Saved.at(&manager, &format!("/agents/{}", agent.id)))
    });
    routes.get(&at("/apps"), Own(HostRead), apps);
    routes.post(&at("/apps/{id}/revoke"), Own(HostRevoke), async |manager: Manager, form: Form| {
        hosts::revoke(manager.clone(), Body(form.parse()?))
            .await
            .map(|_| Notice::Revoked.at(&manager, "/apps"))
    });
    routes.post(&at("/apps/{id}/unlink"), Own(HostRevoke), async |manager: Manager| {
        hosts::unlink(manager.clone()).await.map(|_| Notice::Unlinked.at(&manager, "/apps"))
    });
}

#[derive(Template)]
#[template(path = "agents.html")]
struct AgentsPage {
    shell: Shell,
    agents: Page<AgentView>,
    people: People,
}

#[derive(Template)]
#[template(path = "agent.html")]
struct AgentPage {
    shell: Shell,
    agent: AgentView,
    people: People,
    events: Option<Page<Event>>,
    chains: Vec<super::delegation::Drawn>,
    may_revoke: bool,
    may_resume: bool,
    policy_fields: PolicyFields,
}

#[derive(Template)]
#[template(path = "apps.html")]
struct AppsPage {
    shell: Shell,
    apps: Page<HostView>,
    people: People,
}

/// The names of the users whom a page mentions.
pub struct People(Profiles);

impl People {
    pub async fn of(manager: &Manager, ids: Vec<Option<impl AsRef<str>>>) -> Reply<Self> {
        let ids = ids.into_iter().flatten().map(|id| id.as_ref().to_owned()).collect();
        manager.user_profiles(ids).await.map(Self)
    }

    pub fn name(&self, id: &str) -> String {
        self.0.of(id).name.unwrap_or_else(|| id.to_owned())
    }

    pub fn or_nobody(&self, id: &Option<UserId>) -> String {
        id.as_ref().map_or("Nobody".to_owned(), |id| self.name(id.as_str()))
    }
}

/// Those that are active, unless the address asks for others.
async fn list(
    manager: Manager,
    shell: Shell,
    Query(mut query): Query<AgentQuery>,
    list: Query<ListQuery>,
) -> Screen {
    if shell.given("show") != "all" {
        query.status.get_or_insert(AgentStatus::Active);
    }
    let agents = agents::list(manager.clone(), Query(query), Query(AsOf::default()), paged(list)).await?.0;
    let people =
        People::of(&manager, agents.items.iter().map(|agent| agent.user_id.clone()).collect()).await?;
    render(&AgentsPage { shell, agents, people })
}

async fn show(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    let agent = agents::show(manager.clone(), Query(AsOf::default())).await?.0;
    let mut ids: Vec<_> = agent.grants.iter().map(|grant| Some(grant.granted_by.id.clone())).collect();
    ids.push(agent.user_id.as_ref().map(UserId::to_string));
    let may = |permission: Permission| shell.may_over(permission, &agent.user_id);
    let its_own = AuditQuery { agent_id: Some(agent.id.clone()), ..AuditQuery::default() };
    let events = match may(Permission::AuditRead) {
        true => Some(events::search(&manager, its_own, paged(list)).await?),
        false => None,
    };
    let chains =
        if events.is_some() { super::delegation::chains(&manager, &agent.id).await? } else { Vec::new() };
    let may_revoke = !agent.status.is_final() && may(Permission::AgentRevoke);
    let may_resume =
        agent.status == AgentStatus::Suspended && shell.may_over(Permission::ApprovalDecide, &None);
    render(&AgentPage {
        shell,
        people: People::of(&manager, ids).await?,
        events,
        chains,
        may_revoke,
        may_resume,
        policy_fields: PolicyFields::default(),
        agent,
    })
}

async fn apps(manager: Manager, shell: Shell, query: Query<HostQuery>, list: Query<ListQuery>) -> Screen {
    let apps = hosts::list(manager.clone(), query, paged(list)).await?.0;
    let people = People::of(&manager, apps.items.iter().map(|app| app.user_id.clone()).collect()).await?;
    render(&AppsPage { shell, apps, people })
}

/// Back to the list that the button was in; otherwise to the agent's page.
fn after_revoking(manager: &Manager, agent: &AgentView, form: &Form) -> Redirect {
    let page = match form.get("from") {
        Some("agents") => "/agents".to_owned(),
        Some("review") => "/access/review".to_owned(),
        _ => format!("/agents/{}", agent.id),
    };
    Notice::Revoked.at(manager, &page)
}
