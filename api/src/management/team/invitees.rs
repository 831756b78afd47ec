//! What the holder of an invite's token can do. The token travels in the body, so that no log of addresses has it.

use axum::http::HeaderMap;
use procura_commands::people::accounts::NewAccount;
use procura_commands::people::{PasswordHash, Token};
use procura_commands::team::address_invites::{self, Follower};
use procura_commands::team::invites;
use procura_commands::team::joining::{self, JoiningAgent};
use procura_domain::{
    Approval, ApprovalId, ApprovalStatus, AuthMethod, Email, Invite, Notes, Refusal, TenantId, Thing,
};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::invitation::{Invitation, describe};
use super::invites::InviteKind;
use super::pairing::IssuedKey;
use crate::management::accounts::{self, Session};
use crate::web::Access::{Public, SignedIn};
use crate::web::{Body, Context, Json, Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    (routes
        .post("/v1/invites/look-up", Public, look_up)
        .summary("Show what an invite offers, and what came of it"))
    .body::<InviteToken>()
    .reply::<Invitation>();
    (routes.post("/v1/me/invites/accept", SignedIn, accept).summary("Follow an invite's link as oneself"))
        .body::<InviteToken>()
        .reply::<Joining>();
    (routes
        .post("/v1/invites/sign-up", Public, sign_up)
        .summary("Follow an invite's link with a new account"))
    .body::<SigningUp>()
    .reply::<Joining>();
    (routes.post("/v1/invites/accept-as-agent", Public, accept_as_agent).summary("Ask to join as an agent"))
        .body::<AgentJoining>()
        .reply::<Joining>();
    (routes.post("/v1/invites/claim-key", Public, claim_key).summary("Fetch an approved agent's key, once"))
        .body::<KeyClaiming>()
        .reply::<IssuedKey>();
    (routes.post("/v1/invites/decline", Public, decline).summary("Decline an invite that came by mail"))
        .body::<InviteToken>()
        .reply::<Invitation>();
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InviteToken {
    /// What follows the `#` of the link.
    pub token: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SigningUp {
    pub token: String,
    pub name: String,
    /// Needed with a link. An invite that came by mail has its own.
    pub email: Option<Email>,
    pub password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AgentJoining {
    pub token: String,
    pub name: String,
    /// Its job, such as `engineer`.
    pub role: Option<String>,
    pub description: Option<String>,
    /// Anything else for the approver to see. Values that are named like secrets are not kept.
    #[schema(value_type = Option<Object>)]
    pub metadata: Option<Map<String, Value>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyClaiming {
    pub approval_id: ApprovalId,
    pub claim_secret: String,
}

#[derive(Serialize, ToSchema)]
pub struct Joining {
    pub tenant: TenantId,
    /// `approved` at once for an invite that came by mail.
    pub status: ApprovalStatus,
    pub approval_id: Option<ApprovalId>,
    /// For an agent; shown once, and good for seven days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claim_secret: Option<String>,
    /// For a new account.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<Session>,
}

impl Joining {
    fn new(context: &Context, request: Option<&Approval>) -> Self {
        Self {
            tenant: context.tenant.clone(),
            status: request.map_or(ApprovalStatus::Approved, |request| request.status_at(context.now())),
            approval_id: request.map(|request| request.request.id.clone()),
            claim_secret: None,
            session: None,
        }
    }
}

pub async fn look_up(context: Context, Body(body): Body<InviteToken>) -> Reply<Json<Invitation>> {
    let (context, link) = enter(context, &body.token)?;
    let invite = context.run(async |unit| Ok(invites::find(&unit, &link).await?)).await?;
    describe(&context, &invite).await.map(Json)
}

pub async fn accept(manager: Manager, Body(body): Body<InviteToken>) -> Reply<Json<Joining>> {
    let link = Token::parse(&body.token).ok_or(Refusal::NotFound(Thing::Invite))?;
    let manager = manager.within(&link.tenant()).await?;
    let (user, rules) = (manager.caller.person()?, manager.app.rules());
    let accepting = manager.run(async |unit| {
        if is_a_link(&*invites::find(&unit, &link).await?)? {
            return Ok(Some(joining::ask_as_person(&unit, &link, user).await?));
        }
        address_invites::follow(&unit, rules, &link, &Follower::SignedIn(user)).await?;
        Ok(None)
    });
    Ok(Json(Joining::new(&manager, accepting.await?.as_deref())))
}

pub async fn sign_up(
    context: Context,
    headers: HeaderMap,
    Body(body): Body<SigningUp>,
) -> Reply<Json<Joining>> {
    let (context, link) = enter(context, &body.token)?;
    // The token is looked at first, so that junk and used links cost no hashing.
    let invite = context.run(async |unit| Ok(invites::find(&unit, &link).await?)).await?;
    if invite.acceptance.is_some() {
        return Err(Refusal::NotFound(Thing::Invite).into());
    }
    let needs_address = is_a_link(&invite)?;
    Refusal::unless(
        body.email.is_some() == needs_address,
        "give email with a link, and not with a mailed invite",
    )?;
    // A refusal leaves the link unspent, and says that the address has an account.
    let guess =
        context.app.limiters.guess(context.ip, &format!("sign-up by {}", link.id()), context.now())?;
    let password = PasswordHash::of(&body.password).await?;
    let signing_up = context.run(async |unit| {
        let (user, request) = match body.email.clone() {
            Some(email) => {
                let account = NewAccount { email, name: body.name.clone(), password: password.clone() };
                joining::sign_up(&unit, &link, &account).await.map(|(user, request)| (user, Some(request)))?
            }
            None => {
                let follower = Follower::New { name: &body.name, password: &password };
                (address_invites::follow(&unit, context.app.rules(), &link, &follower).await?, None)
            }
        };
        let session = accounts::welcome(&context, &unit, &user, AuthMethod::OneTimeLink, &headers).await?;
        Ok(Joining { session: Some(session), ..Joining::new(&context, request.as_deref()) })
    });
    let joining = signing_up.await?;
    guess.was_right();
    Ok(Json(joining))
}

pub async fn accept_as_agent(context: Context, Body(body): Body<AgentJoining>) -> Reply<Json<Joining>> {
    let (context, link) = enter(context, &body.token)?;
    let notes = Notes::default()
        .with_some(Notes::ROLE, body.role)
        .with_some(Notes::DESCRIPTION, body.description)
        .with_some(Notes::PAYLOAD, body.metadata);
    let agent = JoiningAgent { name: body.name, is_gateway: false, notes };
    let asking = context.run(async |unit| Ok(joining::ask_as_agent(&unit, &link, &agent).await?));
    let (request, secret) = asking.await?;
    let claim_secret = secret.map(|secret| secret.reveal().to_owned());
    Ok(Json(Joining { claim_secret, ..Joining::new(&context, Some(&request)) }))
}

pub async fn claim_key(context: Context, Body(body): Body<KeyClaiming>) -> Reply<Json<IssuedKey>> {
    Token::parse(&body.claim_secret).ok_or_else(|| Refusal::forbidden("the claim secret is wrong"))?;
    let (context, secret) = enter(context, &body.claim_secret)?;
    let claiming =
        context.run(async |unit| Ok(joining::claim_key(&unit, &body.approval_id, secret.reveal()).await?));
    let (key, token) = claiming.await?;
    Ok(Json(IssuedKey::new(&key, &token)))
}

pub async fn decline(context: Context, Body(body): Body<InviteToken>) -> Reply<Json<Invitation>> {
    let (context, link) = enter(context, &body.token)?;
    let invite = context.run(async |unit| Ok(address_invites::decline_by_link(&unit, &link).await?)).await?;
    describe(&context, &invite).await.map(Json)
}

fn is_a_link(invite: &Invite) -> Result<bool, Refusal> {
    Ok(InviteKind::of(&invite.offer()?.invitee).0 == InviteKind::Link)
}

/// Moves to the tenant that the token names.
fn enter(mut context: Context, token: &str) -> Reply<(Context, Token)> {
    context.admit_anonymous()?;
    let token = Token::parse(token).ok_or(Refusal::NotFound(Thing::Invite))?;
    context.tenant = token.tenant();
    Ok((context, token))
}
