//! The web console: pages rendered here, over the management API's own functions.

mod access;
mod account;
mod agents;
mod approvals;
mod assets;
mod audit;
mod authorize;
mod chart;
mod delegation;
mod events;
mod form;
mod frame;
mod held_calls;
mod limits;
mod members;
mod notice;
mod overview;
mod providers;
mod safeguards;
mod server;
mod settings;
mod shell;
mod sign_in;
mod team;
mod text;

use askama::Template;
use axum::response::{Html, Redirect};
use procura_domain::{Protocol, TenantId};

pub use self::frame::{frame, refusal_page};
use crate::web::Access::Public;
use crate::web::{ApiError, ListQuery, Order, Query, Reply, Routes};

const HOME: &str = "/console";
const PAGE_SIZE: u32 = 50;

type Screen = Reply<Html<String>>;

pub fn routes(routes: &mut Routes) {
    routes.speaking(Protocol::Console, |routes| {
        access::routes(routes);
        account::routes(routes);
        agents::routes(routes);
        approvals::routes(routes);
        assets::routes(routes);
        audit::routes(routes);
        authorize::routes(routes);
        delegation::routes(routes);
        held_calls::routes(routes);
        members::routes(routes);
        overview::routes(routes);
        providers::routes(routes);
        safeguards::routes(routes);
        server::routes(routes);
        settings::routes(routes);
        sign_in::routes(routes);
        team::routes(routes);
        for path in ["/", "/console/"] {
            routes.get(path, Public, async || Redirect::to(HOME));
        }
        routes.get("/console/{*unknown}", Public, async || ApiError::no_such_route());
    });
}

/// The route of a tenant's page.
fn at(rest: &str) -> String {
    format!("{HOME}/t/{{tenant}}{rest}")
}

/// The address of a tenant's page.
fn link(tenant: &TenantId, rest: &str) -> String {
    format!("{HOME}/t/{tenant}{rest}")
}

/// Every page leaves through here, so no text on any page can reorder or hide what is around it.
fn render(page: &impl Template) -> Screen {
    let html = page.render().map_err(|error| procura_store::Error::Corrupt(error.to_string()))?;
    Ok(Html(html.chars().map(text::neutralise).collect()))
}

fn newest(limit: u32) -> Query<ListQuery> {
    Query(ListQuery { cursor: None, limit: Some(limit), order: Some(Order::Newest) })
}

/// A page of a list, newest first unless the address says otherwise.
fn paged(Query(list): Query<ListQuery>) -> Query<ListQuery> {
    let (limit, order) = (list.limit.or(Some(PAGE_SIZE)), list.order.or(Some(Order::Newest)));
    Query(ListQuery { limit, order, ..list })
}
