//! The three places where a use is asked for: the gateway, forward-auth and check.
//! All take every kind of credential, share one decision, and record it.

pub mod aap;
mod batch;
mod check;
mod decision;
mod denials;
mod egress;
mod execute;
mod execution;
mod forward_auth;
mod held;
mod jobs;
mod matching;
mod safeguards;
mod statement;
mod upstream;

use procura_domain::{Capability, Permission, Protocol};

pub use self::decision::{Allowed, Attempt, decide};
pub use self::execution::Execution;
pub use self::held::keep_releasing;
use crate::web::Access::{AgentSide, All};
use crate::web::{Context, Routes};

pub const EXECUTE: &str = "/capability/execute";
pub const FORWARD_AUTH: &str = "/forward-auth";
pub const MCP: &str = "/mcp";

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::AgentAuth, |routes| {
        routes.post(EXECUTE, AgentSide, execute::execute);
        routes.post("/capability/batch-execute", AgentSide, batch::execute);
        routes.get("/capability/jobs/{id}", AgentSide, jobs::poll);
        routes.post("/capability/jobs/{id}/cancel", AgentSide, jobs::cancel);
    });
    routes.under_each_issuer(Protocol::Gateway, |routes| {
        (routes.post("/check", All(Permission::UsageCheck), check::check))
            .summary("Decide and record one use for a resource server")
            .body::<check::Question>()
            .reply::<check::Verdict>();
        routes
            .any(FORWARD_AUTH, AgentSide, forward_auth::by_headers)
            .summary("Decide a request for nginx or Traefik");
        routes.any(&format!("{FORWARD_AUTH}/{{*path}}"), AgentSide, forward_auth::by_path);
    });
}

/// The spec gives the gateway's own URL as the audience in one place, and the issuer in another.
fn gateway_audiences(context: &Context) -> [String; 2] {
    let issuer = context.issuer();
    [[&issuer, EXECUTE].concat(), issuer]
}

/// Whom a token shown to a resource server may be addressed to: the one that it names, else any of ours.
pub fn audiences<'a>(
    context: &Context,
    named: Option<&str>,
    offers: impl Iterator<Item = &'a Capability>,
) -> Vec<String> {
    if let Some(only) = named {
        return vec![only.to_owned()];
    }
    offers.filter_map(|offer| offer.location.clone()).chain(gateway_audiences(context)).collect()
}
