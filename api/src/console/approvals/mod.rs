//! The inbox, code entry, and deciding a request.

mod claim;
mod history;
mod lookalike;
mod page;
mod verdict;
mod warnings;

use askama::Template;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use procura_commands::agents::Presence;
use procura_domain::{ApprovalId, ApprovalStatus, Permission, Protocol};
use procura_projections::Page;

use super::form::Form;
use super::shell::Shell;
use super::team::inbox::TeamInbox;
use super::text::{When, Words};
use super::{Screen, at, link, newest, paged, render};
use crate::aid;
use crate::management::approvals::{self, ApprovalQuery, ApprovalView, Denying};
use crate::passkeys::{self, Challenge, Consent};
use crate::web::Access::Own;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes};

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
    routes.get(&at("/approvals/{id}"), read, page::show);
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
