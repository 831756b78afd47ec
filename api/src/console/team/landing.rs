//! The page that an invite's link opens. The token is in the fragment, so each step posts it.

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use procura_domain::{ApprovalStatus, InviteStatus, Joiners, Refusal, ServerMode, Thing};

use crate::App;
use crate::console::form::Form;
use crate::console::text::When;
use crate::console::{link, render, sign_in};
use crate::management::me::{self, Me};
use crate::management::team::invitation::Invitation;
use crate::management::team::invitees::{self, InviteToken, KeyClaiming};
use crate::web::Access::{Public, SignedIn};
use crate::web::{ApiError, Body, Context, Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get("/console/invite", Public, async || render(&OpeningPage { is_unavailable: false }));
    routes.post("/console/invite", Public, async |guest: Guest, form: Form| {
        guest.show(&form, Secrets::default()).await
    });
    routes.post("/console/invite/accept", Public, accept);
    routes.post("/console/invite/decline", Public, async |guest: Guest, form: Form| {
        invitees::decline(guest.context.clone(), token(&form)).await.map(drop)?;
        guest.show(&form, Secrets::default()).await
    });
    routes.post("/console/invite/sign-up", Public, sign_up);
    routes.post("/console/invite/agent", Public, join_as_agent);
    routes.post("/console/invite/claim", Public, claim);
}

/// Whoever opened the link, signed in or not.
struct Guest {
    context: Context,
    person: Option<Manager>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Between joining as a person and as an agent.
    Choice,
    SignUp,
    SignIn,
    Accept,
    /// They are signed in, but the invite is for another address.
    OtherAccount,
    /// They are in already, but could still enrol an agent.
    Member,
    AgentForm,
    Waiting,
    Rejected,
    /// Nobody decided in time, or the request was withdrawn.
    Lapsed,
    Claim,
    Key,
    Joined,
    Used,
}

/// Made by this very request, and kept nowhere.
#[derive(Default)]
struct Secrets {
    recovery_key: Option<String>,
    claim_secret: Option<String>,
    key: Option<String>,
}

#[derive(Template)]
#[template(path = "team/opening.html")]
struct OpeningPage {
    is_unavailable: bool,
}

#[derive(Template)]
#[template(path = "team/landing.html")]
struct LandingPage {
    token: String,
    invite: Invitation,
    stage: Stage,
    viewer: Option<Me>,
    secrets: Secrets,
    base: String,
    is_local: bool,
}

impl LandingPage {
    fn is_mailed(&self) -> bool {
        self.invite.joiners.is_none()
    }

    fn admits_both(&self) -> bool {
        self.invite.joiners == Some(Joiners::Both)
    }
}

impl FromRequestParts<App> for Guest {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let person = match Manager::admit(parts, app, SignedIn).await {
            Ok(manager) => Some(manager).filter(|manager| manager.caller.user_id.is_some()),
            Err(error) if error.status.is_client_error() => None,
            Err(error) => return Err(error),
        };
        Ok(Self { context: Context::from_request_parts(parts, app).await?, person })
    }
}

impl Guest {
    async fn show(self, form: &Form, mut secrets: Secrets) -> Reply<Response> {
        let invite = match invitees::look_up(self.context.clone(), token(form)).await {
            Err(error) if error.status == StatusCode::NOT_FOUND => {
                return Ok(render(&OpeningPage { is_unavailable: true }).into_response());
            }
            found => found?.0,
        };
        let (mut viewer, mut is_inside) = (None, false);
        if let Some(person) = &self.person {
            let authority = person.within(&invite.tenant).await?.caller.authority;
            is_inside = authority.role.is_some() || authority.is_instance_admin;
            // The local admin has no address, and so is nobody whom mail could be for.
            viewer = Some(me::me(person.clone()).await?.0).filter(|me| me.email.is_some());
        }
        secrets.claim_secret = secrets.claim_secret.or(form.get("claim_secret").map(str::to_owned));
        let stage = match invite.status {
            InviteStatus::Accepted => outcome(&invite, &secrets, is_inside),
            _ => way_in(&invite, viewer.as_ref(), is_inside, form.get("as")),
        };
        let Some(stage) = stage else { return Ok(Redirect::to(&link(&invite.tenant, "")).into_response()) };
        let app = &self.context.app;
        let (base, is_local) = (app.addresses().base().to_owned(), app.rules().mode == ServerMode::Local);
        let token = token(form).0.token;
        Ok(render(&LandingPage { token, invite, stage, viewer, secrets, base, is_local }).into_response())
    }
}

/// For an invite that is still open. None sends the viewer to the tenant.
fn way_in(invite: &Invitation, viewer: Option<&Me>, is_inside: bool, chosen: Option<&str>) -> Option<Stage> {
    Some(match (invite.joiners, chosen, viewer) {
        (Some(Joiners::Agent), ..) | (Some(Joiners::Both), Some("agent"), _) => Stage::AgentForm,
        (Some(Joiners::Human), ..) if is_inside => return None,
        (Some(_), ..) if is_inside => Stage::Member,
        (_, Some("account"), _) => Stage::SignIn,
        (_, Some("newcomer"), _) => Stage::SignUp,
        (None, _, Some(me)) if me.email != invite.email => Stage::OtherAccount,
        (.., Some(_)) => Stage::Accept,
        (Some(Joiners::Both), ..) => Stage::Choice,
        _ => Stage::SignUp,
    })
}

/// For an invite that has been accepted. None sends the viewer to the tenant.
fn outcome(invite: &Invitation, secrets: &Secrets, is_inside: bool) -> Option<Stage> {
    let request = invite.request.as_ref();
    let is_an_agents = request.is_some_and(|request| request.joiner == Joiners::Agent);
    Some(match request.map_or(ApprovalStatus::Approved, |request| request.status) {
        ApprovalStatus::Pending => Stage::Waiting,
        ApprovalStatus::Denied => Stage::Rejected,
        ApprovalStatus::Expired | ApprovalStatus::Withdrawn => Stage::Lapsed,
        _ if secrets.key.is_some() => Stage::Key,
        _ if secrets.recovery_key.is_some() => Stage::Joined,
        _ if request.is_some_and(|request| request.has_key_to_claim) => Stage::Claim,
        _ if is_inside && !is_an_agents => return None,
        _ => Stage::Used,
    })
}

async fn accept(guest: Guest, form: Form) -> Reply<Response> {
    let person = guest.person.clone().ok_or(Refusal::Unauthenticated)?;
    invitees::accept(person, token(&form)).await.map(drop)?;
    guest.show(&form, Secrets::default()).await
}

async fn sign_up(context: Context, headers: HeaderMap, form: Form) -> Reply<Response> {
    let session = invitees::sign_up(context.clone(), headers, Body(form.parse()?)).await?.0.session;
    let cookie = sign_in::cookie(&context.app, session.as_ref().map(|session| session.token.as_str()));
    let secrets =
        Secrets { recovery_key: session.and_then(|session| session.recovery_key), ..Secrets::default() };
    Ok((cookie, Guest { context, person: None }.show(&form, secrets).await?).into_response())
}

async fn join_as_agent(guest: Guest, form: Form) -> Reply<Response> {
    let claim_secret =
        invitees::accept_as_agent(guest.context.clone(), Body(form.parse()?)).await?.0.claim_secret;
    guest.show(&form, Secrets { claim_secret, ..Secrets::default() }).await
}

async fn claim(guest: Guest, form: Form) -> Reply<Response> {
    let request = invitees::look_up(guest.context.clone(), token(&form)).await?.0.request;
    let approval_id = request.ok_or(Refusal::NotFound(Thing::Approval))?.approval_id;
    let claiming =
        KeyClaiming { approval_id, claim_secret: form.get("claim_secret").unwrap_or_default().to_owned() };
    let key = invitees::claim_key(guest.context.clone(), Body(claiming)).await?.0.token;
    guest.show(&form, Secrets { key: Some(key), ..Secrets::default() }).await
}

fn token(form: &Form) -> Body<InviteToken> {
    Body(InviteToken { token: form.get("token").unwrap_or_default().to_owned() })
}
