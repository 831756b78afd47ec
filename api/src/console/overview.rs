//! The first page, and usage over time.

use askama::Template;
use axum::response::Redirect;
use procura_domain::{Agent, Permission};
use procura_projections::{Page, Paging, Usage};

use super::chart::Chart;
use super::events::{self, Event};
use super::notice::Outcome;
use super::shell::Shell;
use super::text::{When, Words};
use super::{Screen, approvals, at, newest, paged, render};
use crate::management::access::{self, Named};
use crate::management::approvals::ApprovalView;
use crate::management::usage::{self, UsageQuery};
use crate::web::Access::{Own, SignedIn};
use crate::web::{ListQuery, Manager, Query, Routes};

const GLANCE: u32 = 5;
/// Counting means replaying each agent, so past this the overview says only that there are more.
const MOST_COUNTED: u32 = Paging::MAX_LIMIT / 10;

pub fn routes(routes: &mut Routes) {
    routes.get(super::HOME, SignedIn, home);
    routes.get(&at(""), Own(Permission::AgentRead), overview);
    routes.get(&at("/usage"), Own(Permission::AgentRead), usage_page);
}

#[derive(Template)]
#[template(path = "overview.html")]
struct OverviewPage {
    shell: Shell,
    chart: Chart,
    agents: String,
    waiting: Vec<ApprovalView>,
    events: Vec<Event>,
}

#[derive(Template)]
#[template(path = "usage.html")]
struct UsagePage {
    shell: Shell,
    chart: Chart,
    rows: Page<Named<Usage>>,
}

async fn home(shell: Shell, Query(Outcome { done }): Query<Outcome>) -> Redirect {
    let first = shell.sections().into_iter().next();
    let page = first.map_or("/console/account".to_owned(), |section| section.address);
    done.map_or(Redirect::to(&page), |notice| notice.on(&page))
}

async fn overview(manager: Manager, shell: Shell) -> Screen {
    let chart =
        Chart::of(&manager, UsageQuery { from: Some("13d".to_owned()), ..UsageQuery::default() }).await?;
    let now = Query(Default::default());
    let held =
        access::summary(manager.clone(), Query(Default::default()), now, newest(MOST_COUNTED)).await?.0;
    let agents = format!("{}{}", held.items.len(), held.next_cursor.map_or("", |_| "+"));
    let (mut waiting, mut events) = (Vec::new(), Vec::new());
    if shell.may(Permission::ApprovalRead) {
        waiting = approvals::waiting(&manager, newest(GLANCE)).await?.items;
    }
    if shell.may(Permission::AuditRead) {
        events = events::search(&manager, Default::default(), newest(GLANCE)).await?.items;
    }
    render(&OverviewPage { shell, chart, agents, waiting, events })
}

async fn usage_page(
    manager: Manager,
    shell: Shell,
    Query(mut query): Query<UsageQuery>,
    list: Query<ListQuery>,
) -> Screen {
    (query.interval, query.total) = (None, None);
    let chart = Chart::of(&manager, query.clone()).await?;
    let page = usage::usage(manager.clone(), Query(query), paged(list)).await?.0;
    let names =
        manager.profiles::<Agent>(page.items.iter().filter_map(|row| row.agent_id.clone()).collect()).await?;
    let rows =
        page.map(|item| Named { agent_name: item.agent_id.as_ref().and_then(|id| names.of(id).name), item });
    render(&UsagePage { shell, chart, rows })
}
