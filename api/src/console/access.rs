//! Who could do what: at one moment, between two, and for a review of standing grants.

use askama::Template;
use procura_domain::Permission;
use procura_projections::{AccessChange, Page};

use super::agents::People;
use super::shell::Shell;
use super::text::{Phrases, When};
use super::{Screen, at, paged, render};
use crate::management::access::{self, AccessQuery, Between, Named, ReviewQuery, StandingGrant, Summary};
use crate::management::agents::AsOf;
use crate::web::Access::Own;
use crate::web::{ListQuery, Manager, Query, Routes};

pub fn routes(routes: &mut Routes) {
    let read = Own(Permission::AgentRead);
    routes.get(&at("/access"), read, summary);
    routes.get(&at("/access/changes"), read, changes);
    routes.get(&at("/access/review"), read, review);
}

#[derive(Template)]
#[template(path = "access.html")]
struct SummaryPage {
    shell: Shell,
    summary: Summary,
    export: String,
    people: People,
}

#[derive(Template)]
#[template(path = "access_changes.html")]
struct ChangesPage {
    shell: Shell,
    changes: Page<Named<AccessChange>>,
}

#[derive(Template)]
#[template(path = "access_review.html")]
struct ReviewPage {
    shell: Shell,
    grants: Page<StandingGrant>,
    export: String,
    people: People,
}

async fn summary(
    manager: Manager,
    shell: Shell,
    query: Query<AccessQuery>,
    Query(mut as_of): Query<AsOf>,
    list: Query<ListQuery>,
) -> Screen {
    as_of.as_of = with_time_of_day(as_of.as_of, &shell.given("time"));
    let export = export(&manager, &shell, as_of.as_of.as_deref());
    let summary = access::summary(manager.clone(), query, Query(as_of), paged(list)).await?.0;
    let people =
        People::of(&manager, summary.items.iter().map(|named| named.item.user_id.clone()).collect()).await?;
    render(&SummaryPage { shell, summary, export, people })
}

async fn changes(
    manager: Manager,
    shell: Shell,
    query: Query<AccessQuery>,
    Query(mut between): Query<Between>,
    list: Query<ListQuery>,
) -> Screen {
    between.from = with_time_of_day(between.from, &shell.given("from_time"));
    between.to = with_time_of_day(between.to, &shell.given("to_time"));
    if between.from_position.is_none() {
        between.from.get_or_insert_with(|| "7d".to_owned());
    }
    let changes = access::difference(manager, query, Query(between), paged(list)).await?.0;
    render(&ChangesPage { shell, changes })
}

async fn review(
    manager: Manager,
    shell: Shell,
    query: Query<AccessQuery>,
    review: Query<ReviewQuery>,
    list: Query<ListQuery>,
) -> Screen {
    let grants = access::review(manager.clone(), query, review, paged(list)).await?.0;
    let people =
        People::of(&manager, grants.items.iter().map(|grant| grant.user_id.clone()).collect()).await?;
    render(&ReviewPage { export: export(&manager, &shell, None), shell, grants, people })
}

/// The address of a download of what the page shows.
fn export(manager: &Manager, shell: &Shell, as_of: Option<&str>) -> String {
    let passed_on = ["capability", "agent_id", "host_id", "user_id", "position", "unused_days"];
    let given = passed_on.into_iter().map(|name| (name, shell.given(name)));
    let all = given.chain([("as_of", as_of.unwrap_or_default().to_owned())]);
    let query = serde_urlencoded::to_string(all.filter(|(_, value)| !value.is_empty()).collect::<Vec<_>>());
    format!("/v1/tenants/{}/access-summary/export?{}", manager.tenant, query.unwrap_or_default())
}

/// Joins what a date picker and a time picker hold. A time without a date is ignored.
fn with_time_of_day(date: Option<String>, time: &str) -> Option<String> {
    if time.is_empty() { date } else { date.map(|date| format!("{date}T{time}Z")) }
}
