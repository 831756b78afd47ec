//! An invite as the holder of its link reads and accepts it.

use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::people::Token;
use procura_commands::team::invites;
use procura_commands::team::joining::{self, JoiningAgent};
use procura_domain::{AgentProtocol, Approval, Invite, Joiners, Notes, Refusal, Thing};
use serde::{Deserialize, Serialize};

use super::agent_view::{ADAPTER_CONFIG, ADAPTER_TYPE};
use super::bootstrap;
use super::invites::Terms;
use super::join_requests::{self, JoinRequestView, JoinStatus, RequestType};
use super::records::note;
use super::wire::Object;
use crate::web::Access::{Public, SignedIn};
use crate::web::{Body, Context, Json, Manager, Reply, Routes, offering};

const GATEWAY: &str = "openclaw_gateway";
const MAX_NAME_CHARS: usize = 120;
/// Anyone with the link can send this much.
const MAX_NOTES_BYTES: usize = 32 << 10;

pub fn routes(routes: &mut Routes) {
    routes.get("/api/invites/{id}", Public, show);
    routes.get("/api/invites/{id}/onboarding", Public, onboarding);
    routes.get("/api/invites/{id}/onboarding.txt", Public, onboarding_text);
    routes.post("/api/invites/{id}/accept", Public, accept);
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Links {
    invite_path: String,
    invite_url: String,
    onboarding_text_url: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Summary {
    #[serde(flatten)]
    terms: Terms,
    #[serde(flatten)]
    links: Links,
    company_name: String,
    invited_by_user_name: Option<String>,
    invite_message: Option<String>,
    join_request_status: Option<JoinStatus>,
    join_request_type: Option<RequestType>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Onboarding {
    instructions: String,
    accept_url: String,
}

#[derive(Serialize)]
struct Manifest {
    invite: Summary,
    onboarding: Onboarding,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Accepting {
    request_type: RequestType,
    agent_name: Option<String>,
    adapter_type: Option<String>,
    capabilities: Option<String>,
    agent_defaults_payload: Option<Object>,
}

#[derive(Serialize)]
struct Accepted {
    #[serde(flatten)]
    request: JoinRequestView,
    /// Only the first time that an agent asks.
    #[serde(flatten)]
    claim: Option<Claim>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Claim {
    claim_secret: String,
    claim_api_key_path: String,
    onboarding: Onboarding,
    /// Adapters are not run here, so there is nothing to check.
    diagnostics: [String; 0],
}

impl Links {
    pub fn of(context: &Context, token: &Token) -> Self {
        let (addresses, token) = (context.app.addresses(), token.reveal());
        let invite_url = addresses.invite_page(token);
        Self {
            invite_path: invite_url.trim_start_matches(addresses.base()).to_owned(),
            onboarding_text_url: format!("{}/api/invites/{token}/onboarding.txt", addresses.base()),
            invite_url,
        }
    }
}

impl Onboarding {
    fn of(context: &Context, token: &Token, summary: &Summary) -> Self {
        let base = context.app.addresses().base();
        let accept_url = format!("{base}/api/invites/{}/accept", token.reveal());
        let mut instructions = match summary.terms.allowed_join_types {
            Joiners::Human => {
                format!("This invite is for a person, who can open {}\n", summary.links.invite_url)
            }
            Joiners::Agent | Joiners::Both => format!(
                include_str!("onboarding.txt"),
                base = base,
                accept_url = accept_url,
                company = summary.company_name,
                expires_at = summary.terms.expires_at.format("%Y-%m-%d %H:%M UTC"),
            ),
        };
        instructions.extend(
            summary.invite_message.iter().map(|said| format!("\nFrom whoever invited you:\n\n{said}\n")),
        );
        Self { instructions, accept_url }
    }
}

impl Accepting {
    fn agent(&self) -> Result<JoiningAgent, Refusal> {
        let name = self.agent_name.as_deref().map(str::trim).unwrap_or_default();
        let is_named = (1..=MAX_NAME_CHARS).contains(&name.chars().count());
        Refusal::unless(is_named, "an agent's request needs an agentName of 1 to 120 characters")?;
        let notes = Notes::default()
            .with_some(ADAPTER_TYPE, self.adapter_type.clone())
            .with_some(Notes::DESCRIPTION, self.capabilities.clone())
            .with_some(Notes::PAYLOAD, self.agent_defaults_payload.clone());
        let fits = serde_json::to_vec(&notes).is_ok_and(|json| json.len() <= MAX_NOTES_BYTES);
        Refusal::unless(fits, "capabilities and agentDefaultsPayload are at most 32 KiB together")?;
        // The approver reads it as the payload, and the agent then has it for its settings.
        let notes = notes.with_some(ADAPTER_CONFIG, self.agent_defaults_payload.clone());
        Ok(JoiningAgent {
            name: name.to_owned(),
            is_gateway: self.adapter_type.as_deref() == Some(GATEWAY),
            notes,
        })
    }
}

async fn show(mut context: Context) -> Reply<Response> {
    let token = follow(&mut context)?;
    if bootstrap::is_link(&token) {
        return Ok(Json(bootstrap::summary(&context, &token).await?).into_response());
    }
    Ok(Json(summary(&context, &token).await?).into_response())
}

async fn onboarding(mut context: Context) -> Reply<Json<Manifest>> {
    let token = follow(&mut context)?;
    let invite = summary(&context, &token).await?;
    Ok(Json(Manifest { onboarding: Onboarding::of(&context, &token, &invite), invite }))
}

async fn onboarding_text(context: Context) -> Reply<String> {
    Ok(onboarding(context).await?.0.onboarding.instructions)
}

async fn accept(mut context: Context, request: Request) -> Reply<Response> {
    let token = follow(&mut context)?;
    let (mut parts, body) = request.into_parts();
    let Body(body) = Body::<Accepting>::from_request(Request::new(body), &()).await?;
    if bootstrap::is_link(&token) {
        bootstrap::find(&context, &token).await?;
        Refusal::unless(
            body.request_type == RequestType::Human,
            "only a person can accept a bootstrap invite",
        )?;
        let person = Manager::admit(&mut parts, &context.app, SignedIn).await?;
        return Ok((StatusCode::ACCEPTED, Json(bootstrap::accept(&person, &token).await?)).into_response());
    }
    let invite = summary(&context, &token).await?;
    let joiner = if body.request_type == RequestType::Human { Joiners::Human } else { Joiners::Agent };
    let is_allowed = [joiner, Joiners::Both].contains(&invite.terms.allowed_join_types);
    Refusal::unless(is_allowed, format_args!("this invite does not allow the requestType {joiner}"))?;
    let (approval, secret) = if joiner == Joiners::Human {
        let person =
            Manager::admit(&mut parts, &context.app, SignedIn).await?.within(&context.tenant).await?;
        let user = person.caller.person()?;
        (person.run(async |unit| Ok(joining::ask_as_person(&unit, &token, user).await?)).await?, None)
    } else {
        let agent = body.agent()?;
        // Each repeat is recorded, so they are throttled as guesses are.
        if invite.join_request_status.is_some() && agent.is_gateway {
            context.app.limiters.guess(context.ip, token.id().as_str(), context.now())?;
        }
        context.run(async |unit| Ok(joining::ask_as_agent(&unit, &token, &agent).await?)).await?
    };
    let request = join_requests::view(&context, approval).await?;
    let claim = secret.map(|secret| Claim {
        claim_secret: secret.reveal().to_owned(),
        claim_api_key_path: format!("/api/join-requests/{}/claim-api-key", request.id),
        onboarding: Onboarding::of(&context, &token, &invite),
        diagnostics: [],
    });
    Ok((StatusCode::ACCEPTED, Json(Accepted { request, claim })).into_response())
}

/// Moves the request into the company that the path's token names.
fn follow(context: &mut Context) -> Reply<Token> {
    context.admit_anonymous()?;
    let token = context.text("id").and_then(Token::parse).ok_or(Refusal::NotFound(Thing::Invite))?;
    context.tenant = token.tenant();
    Ok(token)
}

async fn summary(context: &Context, token: &Token) -> Reply<Summary> {
    let reading = context.run(async |unit| {
        // The invite comes first, so that a made-up token cannot tell which tenants exist.
        let invite = invites::find(&unit, token).await?;
        let request = match invite.acceptance.as_ref().and_then(|acceptance| acceptance.approval_id.as_ref())
        {
            Some(id) => unit.find::<Approval>(id).await?,
            None => None,
        };
        Ok((offering(&unit, AgentProtocol::Paperclip).await?, invite, request))
    });
    let (company, invite, request) = reading.await?;
    let offer = invite.offer()?;
    let said = context.app.store.profile::<Invite>(&context.tenant, &offer.id).await?;
    Ok(Summary {
        terms: Terms::of(context, &invite)?,
        links: Links::of(context, token),
        company_name: company.settings.name.clone(),
        invited_by_user_name: context
            .user_profiles(vec![offer.by.user_id.to_string()])
            .await?
            .of(&offer.by.user_id)
            .name,
        invite_message: note(&said.notes, Notes::BODY),
        join_request_status: request.as_deref().map(|request| JoinStatus::of(request, context.now())),
        join_request_type: request.as_deref().map(RequestType::of),
    })
}
