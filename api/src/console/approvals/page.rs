//! The page on which a person decides a request.

use std::sync::Arc;

use askama::Template;
use axum::Extension;
use axum::response::{IntoResponse, Response};
use procura_commands::agents;
use procura_commands::require;
use procura_domain::{
    Approval, ApprovalStatus, Details, Host, Mode, Permission, Purpose, Seconds, ServerMode, Strength,
    Tenant, Thing,
};

use super::history::{self, Activity};
use super::verdict::{self, Knob};
use super::warnings::{self, Warning};
use crate::aid;
use crate::console::frame::FormLeadsTo;
use crate::console::limits::PolicyFields;
use crate::console::shell::Shell;
use crate::console::text::{Phrases, When, Words};
use crate::console::{Screen, render};
use crate::management::approvals::{self, ApprovalView, AskView};
use crate::oauth::consent;
use crate::passkeys;
use crate::web::{Manager, Reply, found};

#[derive(Template)]
#[template(path = "approval.html")]
struct ApprovalPage {
    shell: Shell,
    request: ApprovalView,
    tenant: Arc<Tenant>,
    /// For each capability, what can be tightened.
    knobs: Vec<Vec<Knob>>,
    warnings: Vec<Warning>,
    /// The autonomous agents that approving would make the approver's.
    claimed: Vec<Activity>,
    may_decide: bool,
    may_block: bool,
    /// Approving leaves the agent with lasting access, which an auto-revoke policy can end.
    keeps_access: bool,
    policy_fields: PolicyFields,
    /// An admitted agent already has the AID address that this one gives.
    is_address_in_use: bool,
    proof: Proof,
    minutes_left: u32,
}

/// What the approver still has to show. The command decides; this only chooses what the page offers.
struct Proof {
    has_passkey: bool,
    needs_passkey: bool,
    is_stale: bool,
    /// False in local mode, where a capability's strength has no effect.
    is_enforced: bool,
}

impl ApprovalPage {
    fn is_described(&self, ask: &AskView) -> bool {
        self.request.authorization_details.iter().any(|detail| detail.kind == ask.name.as_str())
    }

    fn is_registered(&self, detail: &crate::pact::intent::Detail) -> bool {
        self.request.capabilities.iter().any(|ask| detail.kind == ask.name.as_str())
    }

    fn was_approved(&self, ask: &AskView) -> bool {
        self.request.approved.contains(&ask.name)
    }
}

impl Proof {
    fn uses_passkey(&self) -> bool {
        self.has_passkey && (self.needs_passkey || self.is_stale)
    }
}

/// A request that came from an OAuth client's redirect goes back there once it is decided.
pub async fn show(manager: Manager, shell: Shell) -> Reply<Response> {
    let request = approvals::show(manager.clone()).await?.0;
    let origin = request.details.as_ref().and_then(Details::redirect_origin);
    let leads_to =
        origin.and_then(|origin| origin.split(':').next()).map(|scheme| FormLeadsTo(scheme.to_owned()));
    if leads_to.is_some()
        && let Some(address) = consent::conclude(&manager, &request.id).await?
    {
        return Ok(found(&address));
    }
    Ok((leads_to.map(Extension), describe(manager, shell, request).await?).into_response())
}

async fn describe(manager: Manager, shell: Shell, request: ApprovalView) -> Screen {
    let reading = manager.run(async |unit| {
        let approval = require::<Approval>(&unit, &request.id, Thing::Approval).await?;
        let decider =
            agents::require_decider(&unit, &manager.caller, &approval, Permission::ApprovalDecide).await;
        let is_address_in_use = match &request.details {
            Some(Details::Aid(identity)) => aid::is_address_in_use(&unit, identity).await?,
            _ => false,
        };
        Ok((unit.state::<Host>(&request.host_id).await?, decider.is_ok(), is_address_in_use))
    });
    let ((host, is_decider, is_address_in_use), tenant) = (reading.await?, manager.catalogue().await?);
    let is_open = request.status == ApprovalStatus::Pending;
    let may_decide = is_open && is_decider && manager.caller.user_id.is_some();
    let links_host = request.purpose == Purpose::Claim
        || (request.mode == Mode::Delegated && request.purpose != Purpose::Escalation);
    let claims = may_decide && links_host && host.sponsor.is_none() && host.party.is_none();
    let knobs = request.capabilities.iter().map(|ask| verdict::knobs(ask, &tenant)).collect();
    render(&ApprovalPage {
        shell,
        knobs,
        warnings: if is_open { warnings::about(&request, &host, &tenant) } else { Vec::new() },
        claimed: if claims { history::of_host(&manager, &host.id).await? } else { Vec::new() },
        may_decide,
        is_address_in_use,
        keeps_access: match request.purpose {
            Purpose::Consent => false,
            Purpose::Claim => host.party.is_some(),
            _ => true,
        },
        policy_fields: PolicyFields::default(),
        may_block: host.status == procura_domain::HostStatus::Pending,
        proof: proof(&manager, &request, &tenant).await?,
        minutes_left: Seconds::until(request.expires_at, manager.now()).0.div_ceil(60),
        request,
        tenant,
    })
}

async fn proof(manager: &Manager, request: &ApprovalView, tenant: &Tenant) -> Reply<Proof> {
    let is_enforced = manager.app.rules().mode == ServerMode::Authenticated;
    let has_passkey = match &manager.caller.user_id {
        Some(user) if is_enforced => !passkeys::list(manager, user).await?.is_empty(),
        _ => false,
    };
    let by_role = tenant
        .agent_roles
        .values()
        .filter(|_| request.needs_role)
        .flat_map(|role| role.scopes.iter().cloned());
    let is_biometric = request.capabilities.iter().any(|ask| ask.strength == Some(Strength::Biometric))
        || agents::capability_needing_passkey(
            tenant,
            &tenant.asks_for(&by_role.collect()),
            manager.app.rules().mode,
        )
        .is_some();
    let is_stale = is_enforced && manager.caller.require_fresh(manager.now()).is_err();
    Ok(Proof { has_passkey, needs_passkey: is_enforced && is_biometric, is_stale, is_enforced })
}
