//! Searching the log, and why one use was allowed or denied.

use askama::Template;
use procura_domain::{Agent, AnyEvent, Permission, UpstreamOutcome};
use procura_projections::Page;

use super::events::{self, Event};
use super::shell::Shell;
use super::text::{Phrases, When, Words};
use super::{Screen, at, paged, render};
use crate::management::audit::AuditQuery;
use crate::management::explanation::{self, Explanation};
use crate::web::Access::Own;
use crate::web::{ListQuery, Manager, Query, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get(&at("/audit"), Own(Permission::AuditRead), search);
    routes.get(&at("/audit/{position}"), Own(Permission::AuditRead), explain);
}

#[derive(Template)]
#[template(path = "audit.html")]
struct AuditPage {
    shell: Shell,
    events: Page<Event>,
    types: Vec<&'static str>,
    outcomes: Vec<&'static str>,
    export: String,
    has_ids: bool,
}

#[derive(Template)]
#[template(path = "explanation.html")]
struct ExplanationPage {
    shell: Shell,
    why: Explanation,
    agent_name: Option<String>,
    arguments: Option<String>,
}

async fn search(
    manager: Manager,
    shell: Shell,
    Query(query): Query<AuditQuery>,
    list: Query<ListQuery>,
) -> Screen {
    let mut types: Vec<_> = AnyEvent::names().collect();
    types.sort_unstable();
    let upstream = UpstreamOutcome::ALL.iter().map(|outcome| outcome.as_str());
    let filters = serde_urlencoded::to_string(&query).unwrap_or_default();
    render(&AuditPage {
        shell,
        types,
        outcomes: ["allowed", "denied"].into_iter().chain(upstream).collect(),
        export: format!("/v1/tenants/{}/audit/export?{filters}", manager.tenant),
        has_ids: filters.contains("_id="),
        events: events::search(&manager, query, paged(list)).await?,
    })
}

async fn explain(manager: Manager, shell: Shell) -> Screen {
    let why = explanation::explain(manager.clone()).await?.0;
    let agent = &why.event.aggregate_id;
    let agent_name = manager.profiles::<Agent>(vec![agent.clone()]).await?.of(agent).name;
    let arguments = why.event.personal.as_ref().and_then(|personal| personal.arguments.as_ref());
    let arguments = arguments.and_then(|arguments| serde_json::to_string_pretty(arguments).ok());
    render(&ExplanationPage { shell, why, agent_name, arguments })
}
