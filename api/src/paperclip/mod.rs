//! Paperclip's routes under `/api`. A company is a tenant, an issue is a task, and ids are shown as UUIDs.

mod actions;
mod activity;
mod admin;
mod agent_view;
mod agents;
mod approval_view;
mod approvals;
mod bootstrap;
mod budgets;
mod checkout;
mod comments;
mod companies;
mod costs;
mod dashboard;
mod error;
mod goals;
mod grants;
mod health;
mod hiring;
mod inbox;
mod invitation;
mod invites;
mod issue_view;
mod issues;
mod join_requests;
mod keys;
mod locate;
mod member;
mod members;
mod org;
mod projects;
mod records;
mod sidebar;
mod wire;

use procura_domain::Protocol;

use crate::web::Routes;

pub fn routes(routes: &mut Routes) {
    routes.shaped(error::shape, |routes| {
        routes.speaking(Protocol::Paperclip, |routes| {
            activity::routes(routes);
            admin::routes(routes);
            agents::routes(routes);
            approvals::routes(routes);
            budgets::routes(routes);
            checkout::routes(routes);
            comments::routes(routes);
            companies::routes(routes);
            costs::routes(routes);
            dashboard::routes(routes);
            goals::routes(routes);
            health::routes(routes);
            hiring::routes(routes);
            inbox::routes(routes);
            invitation::routes(routes);
            invites::routes(routes);
            issues::routes(routes);
            join_requests::routes(routes);
            keys::routes(routes);
            members::routes(routes);
            org::routes(routes);
            projects::routes(routes);
            sidebar::routes(routes);
        });
    });
}

/// The path of a company's route.
fn at(rest: &str) -> String {
    format!("/api/companies/{{tenant}}{rest}")
}
