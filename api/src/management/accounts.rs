//! The ways in: bootstrap, a password, a setup link and a recovery key. Each ends in a session.

use axum::http::{HeaderMap, header};
use procura_commands::people::{PasswordHash, Token, accounts, credentials, sessions};
use procura_domain::{AuthMethod, CredentialKind, DateTime, Email, Refusal, UserId};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::Public;
use crate::web::{ApiError, Body, Context, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes
        .post("/v1/sessions", Public, sign_in)
        .summary("Sign in with a password")
        .body::<SignIn>()
        .reply::<Session>();
    routes
        .post("/v1/bootstrap", Public, bootstrap)
        .summary("Create an instance admin with a bootstrap link")
        .body::<Bootstrap>()
        .reply::<Session>();
    routes
        .post("/v1/setup", Public, setup)
        .summary("Choose a password with a setup link")
        .body::<Redemption>()
        .reply::<Session>();
    routes
        .post("/v1/recover", Public, recover)
        .summary("Choose a new password with a recovery key")
        .body::<Redemption>()
        .reply::<Session>();
}

#[derive(Serialize, ToSchema)]
pub struct Session {
    /// Sent as a bearer token.
    pub token: String,
    pub expires_at: DateTime,
    /// A new one, shown once, whenever a password is chosen without the old one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recovery_key: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SignIn {
    pub email: String,
    pub password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Bootstrap {
    /// What follows the `#` of the link.
    pub token: String,
    pub email: Email,
    pub name: String,
    pub password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Redemption {
    pub token: String,
    pub password: String,
}

impl Session {
    pub fn new(context: &Context, token: &Token, recovery_key: Option<&Token>) -> Self {
        let reveal = |token: &Token| token.reveal().to_owned();
        Self {
            token: reveal(token),
            expires_at: sessions::LIFETIME.after(context.now()),
            recovery_key: recovery_key.map(reveal),
        }
    }
}

pub async fn sign_in(context: Context, headers: HeaderMap, Body(body): Body<SignIn>) -> Reply<Json<Session>> {
    context.admit_anonymous()?;
    let guess = context.app.limiters.guess(
        context.ip,
        &format!("password of {}", body.email.trim()),
        context.now(),
    )?;
    let signing_in =
        sessions::sign_in(&context.app.store, &context.origin, &body.email, &body.password, device(&headers));
    let token = signing_in.await.map_err(ApiError::from).map_err(|error| match error.code {
        "authentication_required" => error.saying("the e-mail address or the password is wrong"),
        _ => error,
    })?;
    guess.was_right();
    Ok(Json(Session::new(&context, &token, None)))
}

pub async fn bootstrap(
    context: Context,
    headers: HeaderMap,
    Body(body): Body<Bootstrap>,
) -> Reply<Json<Session>> {
    let (link, password) = prepare(&context, &body.token, &body.password).await?;
    let creating = context.run(async |unit| {
        let user = accounts::bootstrap(&unit, &link, &body.email, &body.name, &password).await?;
        welcome(&context, &unit, &user, AuthMethod::OneTimeLink, &headers).await
    });
    creating.await.map(Json)
}

pub async fn setup(
    context: Context,
    headers: HeaderMap,
    Body(body): Body<Redemption>,
) -> Reply<Json<Session>> {
    redeem(&context, &headers, &body, CredentialKind::SetupLink).await
}

pub async fn recover(
    context: Context,
    headers: HeaderMap,
    Body(body): Body<Redemption>,
) -> Reply<Json<Session>> {
    redeem(&context, &headers, &body, CredentialKind::RecoveryKey).await
}

async fn redeem(
    context: &Context,
    headers: &HeaderMap,
    body: &Redemption,
    kind: CredentialKind,
) -> Reply<Json<Session>> {
    let (token, password) = prepare(context, &body.token, &body.password).await?;
    let redeeming = context.run(async |unit| {
        let (user, method) = accounts::redeem(&unit, &token, kind, &password).await?;
        welcome(context, &unit, &user, method, headers).await
    });
    redeeming.await.map(Json)
}

/// The token is looked at first, so that junk costs no hashing.
async fn prepare(context: &Context, token: &str, password: &str) -> Reply<(Token, PasswordHash)> {
    context.admit_anonymous()?;
    let token = Token::parse(token).ok_or(Refusal::Unauthenticated)?;
    context.run(async |unit| Ok(credentials::live(&unit, &token).await?)).await?;
    Ok((token, PasswordHash::of(password).await?))
}

pub async fn welcome(
    context: &Context,
    unit: &Unit,
    user: &UserId,
    method: AuthMethod,
    headers: &HeaderMap,
) -> Reply<Session> {
    let recovery_key = accounts::issue_recovery_key(unit, user).await?;
    Ok(Session::new(
        context,
        &sessions::start(unit, user, method, device(headers)).await?,
        Some(&recovery_key),
    ))
}

pub fn device(headers: &HeaderMap) -> Option<&str> {
    headers.get(header::USER_AGENT).and_then(|value| value.to_str().ok())
}
