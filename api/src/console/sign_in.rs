//! The ways in, and the cookie that each of them ends in.

use askama::Template;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use cookie::{Cookie, SameSite};
use procura_commands::people::{Token, accounts::is_bootstrap_pending, credentials, sessions};
use procura_domain::{PrincipalId, Seconds, ServerMode};
use serde::Deserialize;
use url::form_urlencoded;

use super::form::Form;
use super::{HOME, Screen, render};
use crate::management::accounts::{self, Session, SignIn};
use crate::management::me;
use crate::providers::Provider;
use crate::web::Access::{Public, SignedIn};
use crate::web::{ApiError, Body, Context, Json, Manager, Query, Reply, Routes, session_cookie};
use crate::{App, passkeys};

const SIGN_IN: &str = "/console/sign-in";

pub fn routes(routes: &mut Routes) {
    routes.get(SIGN_IN, Public, page);
    routes.post(SIGN_IN, Public, with_password);
    routes.post("/console/sign-in/challenge", Public, async |context: Context| {
        passkeys::begin_sign_in(&context).await.map(Json)
    });
    routes.post("/console/sign-in/passkey", Public, with_passkey);
    routes.post("/console/sign-out", SignedIn, sign_out);
    for way in [Way::Bootstrap, Way::Setup, Way::Recover] {
        routes.get(way.path(), Public, move || async move { render(&RedeemPage { way }) });
        routes.post(way.path(), Public, move |context: Context, headers: HeaderMap, form: Form| {
            redeem(way, context, headers, form)
        });
    }
}

/// A way to choose a password without knowing one.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Bootstrap,
    Setup,
    Recover,
}

impl Way {
    fn path(self) -> &'static str {
        match self {
            Self::Bootstrap => "/console/bootstrap",
            Self::Setup => "/console/setup",
            Self::Recover => "/console/recover",
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Bootstrap => "Create the first admin",
            Self::Setup => "Set up your account",
            Self::Recover => "Recover your account",
        }
    }

    fn refusal(self) -> &'static str {
        match self {
            Self::Bootstrap => {
                "this link has expired or been used; run `procura admin bootstrap` for another"
            }
            Self::Setup => "this link has expired or been used; ask an admin for another",
            Self::Recover => "this recovery key is wrong, or has been used or replaced",
        }
    }
}

#[derive(Deserialize)]
pub struct Onward {
    pub next: Option<String>,
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage<'a> {
    next: &'a str,
    is_again: bool,
    needs_bootstrap: bool,
    providers: Vec<&'a Provider>,
}

#[derive(Template)]
#[template(path = "redeem.html")]
struct RedeemPage {
    way: Way,
}

#[derive(Template)]
#[template(path = "welcome.html")]
struct WelcomePage {
    recovery_key: String,
}

/// The sign-in page, which then goes on to `next`.
pub fn address(next: &str) -> String {
    format!("{SIGN_IN}?next={}", form_urlencoded::byte_serialize(next.as_bytes()).collect::<String>())
}

/// Sets the session cookie, or clears it.
pub fn cookie(app: &App, token: Option<&str>) -> [(HeaderName, String); 1] {
    [(header::SET_COOKIE, private_cookie(app, app.session_cookie_name(), token, sessions::LIFETIME))]
}

/// A `Set-Cookie` value that no script can read. None clears the cookie.
pub fn private_cookie(app: &App, name: String, value: Option<&str>, lifetime: Seconds) -> String {
    let lifetime = value.map_or(0, |_| lifetime.0);
    let cookie = Cookie::build((name, value.unwrap_or_default()))
        .path("/")
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(app.addresses().url().scheme() == "https")
        .max_age(cookie::time::Duration::seconds(lifetime.into()));
    cookie.to_string()
}

/// Anything but a path of our own pages is replaced by the console's first page.
pub fn own_path(next: Option<&str>) -> &str {
    let is_ours = |path: &&str| {
        ["/agent", "/console", "/device", "/pact/approve/", "/t/"].iter().any(|start| path.starts_with(start))
            && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
            && !path.contains("//")
    };
    next.filter(is_ours).unwrap_or(HOME)
}

async fn page(context: Context, headers: HeaderMap, Query(onward): Query<Onward>) -> Reply<Response> {
    let next = own_path(onward.next.as_deref());
    if context.app.rules().mode == ServerMode::Local {
        return Ok((cookie(&context.app, None), Redirect::to(next)).into_response());
    }
    context.admit_anonymous()?;
    let needs_bootstrap = context.run(async |unit| Ok(is_bootstrap_pending(&unit).await?)).await?;
    let is_again = session_cookie(&headers, &context.app).is_some();
    let providers = context.app.options.providers.all().collect();
    Ok(render(&SignInPage { next, is_again, needs_bootstrap, providers }).into_response())
}

async fn with_password(context: Context, headers: HeaderMap, form: Form) -> Reply<Response> {
    let field = |name| form.get(name).unwrap_or_default().to_owned();
    let body = Body(SignIn { email: field("email"), password: field("password") });
    let session = accounts::sign_in(context.clone(), headers.clone(), body).await?;
    Ok(enter(&context, &headers, &session.token, form.get("next")).await)
}

async fn with_passkey(context: Context, headers: HeaderMap, form: Form) -> Reply<Response> {
    let token = passkeys::sign_in(&context, &form.parse()?, accounts::device(&headers)).await?;
    Ok(enter(&context, &headers, token.reveal(), form.get("next")).await)
}

/// Also ends the session whose cookie this one replaces, so that one browser stays one device.
pub async fn enter(context: &Context, headers: &HeaderMap, token: &str, next: Option<&str>) -> Response {
    if let Some(replaced) = session_cookie(headers, &context.app).as_deref().and_then(Token::parse) {
        let ending = context.run(async |unit| {
            let holder = credentials::live(&unit, &replaced).await?.issue.holder.clone();
            let Some(user) = holder.as_ref().and_then(PrincipalId::user) else { return Ok(()) };
            Ok(sessions::end(&unit, &user, &replaced.id()).await?)
        });
        if let Err(error) = ending.await {
            tracing::debug!(error = error.code, "the replaced session was not ended");
        }
    }
    (cookie(&context.app, Some(token)), Redirect::to(own_path(next))).into_response()
}

async fn sign_out(State(app): State<App>, manager: Manager) -> Reply<impl IntoResponse> {
    me::sign_out(manager).await?;
    Ok((cookie(&app, None), Redirect::to(SIGN_IN)))
}

async fn redeem(way: Way, context: Context, headers: HeaderMap, form: Form) -> Reply<Response> {
    let app = context.app.clone();
    let redeemed = match way {
        Way::Bootstrap => accounts::bootstrap(context, headers, Body(form.parse()?)).await,
        Way::Setup => accounts::setup(context, headers, Body(form.parse()?)).await,
        Way::Recover => accounts::recover(context, headers, Body(form.parse()?)).await,
    };
    let explain = |error: ApiError| match error.status {
        StatusCode::UNAUTHORIZED => error.saying(way.refusal()),
        _ => error,
    };
    let Session { token, recovery_key, .. } = redeemed.map_err(explain)?.0;
    let page: Screen = render(&WelcomePage { recovery_key: recovery_key.unwrap_or_default() });
    Ok((cookie(&app, Some(&token)), page).into_response())
}
