//! The inbox, code entry, and the page on which a person decides a request.

mod claim;
mod history;
mod lookalike;
mod verdict;
mod warnings;

use std::sync::Arc;

use askama::Template;
use axum::Extension;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use procura_commands::agents::{self, Presence};
use procura_commands::require;
use procura_domain::{
    Approval, ApprovalId, ApprovalStatus, Details, Host, Mode, Permission, Protocol, Purpose, Seconds,
    ServerMode, Strength, Tenant, Thing,
};
use procura_projections::Page;

use self::history::Activity;
use self::verdict::Knob;
use self::warnings::Warning;
use super::form::Form;
use super::frame::FormLeadsTo;
use super::limits::PolicyFields;
use super::shell::Shell;
use super::team::inbox::TeamInbox;
use super::text::{Phrases, When, Words};
use super::{Screen, at, link, newest, paged, render};
use crate::aid;
use crate::management::approvals::{self, ApprovalQuery, ApprovalView, AskView, Denying};
use crate::oauth::consent;
use crate::passkeys::{self, Challenge, Consent};
use crate::web::Access::Own;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes, found};

const RECENT: u32 = 20;

pub fn routes(routes: &mut Routes) {
    let (read, decide) = (Own(Permission::ApprovalRead), Own(Permission::ApprovalDecide));
    routes.under_each_issuer(Protocol::Console, |routes| {
        for path in ["/device", aid::AUTHORIZE] {
            routes.get(path, read, enter_code);
        }
        routes.get(crate::auth_md::CLAIM_PAGE, decide, claim::page);
    });
    routes.get(&at("/approvals"), read, inbox);
    routes.get(&at("/approvals/{id}"), read, page);
    routes.post(&at("/approvals/{id}/challenge"), decide, challenge);
    routes.post(&at("/approvals/{id}/approve"), decide, approve);
    routes.post(&at("/approvals/{id}/deny"), decide, deny);
}

#[derive(Template)]
#[template(path = "inbox.html")]
struct InboxPage {
    shell: Shell,
    waiting: Page<ApprovalView>,
    closed: Vec<ApprovalView>,
    team: TeamInbox,
    device: String,
}

#[derive(Template)]
#[template(path = "code.html")]
struct CodePage {
    shell: Shell,
    problem: Option<String>,
}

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

pub async fn waiting(manager: &Manager, list: Query<ListQuery>) -> Reply<Page<ApprovalView>> {
    let pending = ApprovalQuery { status: Some(ApprovalStatus::Pending), ..ApprovalQuery::default() };
    Ok(approvals::list(manager.clone(), Query(pending), list).await?.0)
}

async fn inbox(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    let waiting = waiting(&manager, paged(list)).await?;
    let team = TeamInbox::of(&manager).await?;
    let addresses = manager.app.addresses();
    let device = addresses.device_page(&manager.tenant).replacen(addresses.base(), "", 1);
    let mut closed = approvals::list(manager, Query(ApprovalQuery::default()), newest(RECENT)).await?.0.items;
    closed.retain(|request| request.status != ApprovalStatus::Pending);
    render(&InboxPage { shell, waiting, closed, team, device })
}

async fn enter_code(manager: Manager, shell: Shell, Query(query): Query<ApprovalQuery>) -> Response {
    let Some(code) = query.code else { return render(&CodePage { shell, problem: None }).into_response() };
    let error = match aid::approval_by_code(&manager, &code).await {
        Ok(id) => return to_page(&manager, &id).into_response(),
        Err(error) if error.status == StatusCode::NOT_FOUND => {
            error.saying("no request is waiting under this code; it may have expired")
        }
        Err(error) if error.status == StatusCode::BAD_REQUEST => error,
        Err(error) => return error.into_response(),
    };
    (error.status, render(&CodePage { shell, problem: Some(error.message.sentence()) })).into_response()
}

/// A request that came from an OAuth client's redirect goes back there once it is decided.
async fn page(manager: Manager, shell: Shell) -> Reply<Response> {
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

async fn challenge(manager: Manager, form: Form) -> Reply<Json<Challenge>> {
    let request = approvals::show(manager.clone()).await?.0;
    let verdict_digest = verdict::digest(&verdict::read(&form, &request)?);
    passkeys::begin_consent(&manager, &Consent { approval: &request.id, verdict_digest }).await.map(Json)
}

async fn approve(manager: Manager, form: Form) -> Reply<Redirect> {
    let request = approvals::show(manager.clone()).await?.0;
    let (verdict, mut presence) = (verdict::read(&form, &request)?, Presence::None);
    if request.needs_code {
        approvals::answer_code(
            &manager,
            Some(form.get("code").ok_or(procura_domain::Refusal::CodeRequired)?),
        )
        .await?;
    }
    if form.get("ceremony").is_some() {
        let consent = Consent { approval: &request.id, verdict_digest: verdict::digest(&verdict) };
        passkeys::verify_consent(&manager, &consent, &form.parse()?).await?;
        presence = Presence::Passkey(request.id.clone());
    }
    approvals::approve_with(&manager, &verdict, &presence).await?;
    Ok(to_page(&manager, &request.id))
}

async fn deny(manager: Manager, form: Form) -> Reply<Redirect> {
    let reason = form.get("reason").map(str::to_owned);
    let denying = Denying { reason, block_host: form.get("block_host").is_some() };
    Ok(to_page(&manager, &approvals::deny(manager.clone(), Body(denying)).await?.id))
}

fn to_page(manager: &Manager, id: &ApprovalId) -> Redirect {
    Redirect::to(&link(&manager.tenant, &format!("/approvals/{id}")))
}
