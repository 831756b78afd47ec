//! The Agent Authentication Protocol (AAP): operators proven by their domain, delegations and consent receipts.

mod audit;
mod audit_entry;
mod caller;
mod delegating;
mod delegation_token;
mod manifest;
mod operator;
mod policy;
mod receipt;
mod registering;
mod registry;
mod revoking;
mod sessions;
mod summary;
mod webhook;

use procura_domain::{IdentityMode, Protocol, Tenant};

pub use self::webhook::address_webhook;
use crate::doors::aap::framing::MANIFEST;
use crate::identity::aap::errors;
use crate::web::Access::{AgentSide, Public};
use crate::web::{Reply, Routes};

const ACCESS_SUMMARY: &str = "/aap/access-summary";
const AUDIT: &str = "/aap/audit";
const CANCEL: &str = "/aap/cancel";
const DELEGATE: &str = "/aap/delegate";
const REGISTER: &str = "/aap/register";
const REVOKE: &str = "/aap/revoke";
const SCOPE_APPROVAL: &str = "/aap/scope-approval";
const TASK_COMPLETE: &str = "/aap/task-complete";

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::Aap, |routes| {
        routes.shaped(errors::shape, |routes| _ = routes.get(MANIFEST, Public, manifest::show));
        routes.post(DELEGATE, AgentSide, delegating::delegate);
        routes.post(REGISTER, AgentSide, registering::register);
        routes.post(REVOKE, AgentSide, revoking::revoke);
        routes.get(AUDIT, AgentSide, audit::search);
        routes.get(ACCESS_SUMMARY, AgentSide, summary::show);
        routes.post(TASK_COMPLETE, AgentSide, sessions::complete);
        routes.post(CANCEL, AgentSide, sessions::cancel);
        routes.get(SCOPE_APPROVAL, AgentSide, sessions::scope_approval);
    });
}

/// The mode that a request declares. There is no default.
fn declared_mode(tenant: &Tenant, given: Option<&str>) -> Reply<IdentityMode> {
    let given = given.ok_or_else(|| errors::MODE_MISSING.because("the request has no mode"))?;
    let mode = given.parse::<IdentityMode>().ok().filter(|mode| tenant.settings.accepts(mode.agent_mode()));
    mode.ok_or_else(|| errors::MODE_NOT_SUPPORTED.because("this service does not offer this mode"))
}
