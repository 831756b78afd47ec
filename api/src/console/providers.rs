//! Company sign-in in the browser: leaving for a provider, coming back, and one's linked identities.

use askama::Template;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::{IntoResponse, Redirect, Response};
use procura_commands::people::{Token, identities};
use procura_domain::{DateTime, IdentityId, ServerMode, Thing, User};
use url::Url;

use super::account::ACCOUNT;
use super::notice::Notice;
use super::sign_in::{self, Onward};
use super::{frame, render};
use crate::management::accounts::device;
use crate::providers::{self, Attempt, Callback, Provider};
use crate::web::Access::{Public, SignedIn};
use crate::web::{ApiError, Context, Manager, Query, Reply, Routes, cookie_named, session_cookie};
use crate::{App, passkeys};

const PROVIDERS: &str = "/console/sign-in/providers";
const SEALED_AS: &str = "provider sign-in";
/// It travels in a cookie, which holds 4,096 bytes.
const MAX_NEXT_BYTES: usize = 2000;

pub fn routes(routes: &mut Routes) {
    routes.get(&format!("{PROVIDERS}/{{provider}}"), Public, begin_sign_in);
    routes.get(&format!("{PROVIDERS}/{{provider}}/callback"), Public, come_back);
    routes.post("/console/account/providers/{provider}/link", SignedIn, begin_linking);
    routes.post("/console/account/identities/{id}/unlink", SignedIn, unlink);
}

/// A row of the account page: a provider, an identity, or both.
pub struct Connection {
    pub label: String,
    pub provider: Option<String>,
    pub linked: Option<(IdentityId, DateTime)>,
}

#[derive(Template)]
#[template(path = "leaving.html")]
struct LeavingPage<'a> {
    label: &'a str,
    address: &'a str,
}

pub async fn connections(manager: &Manager) -> Reply<Vec<Connection>> {
    let (person, providers) = (manager.caller.person()?, &manager.app.options.providers);
    let user = manager.run(async |unit| Ok(unit.instance().state::<User>(person).await?)).await?;
    let row = |issuer: &str, provider: Option<&Provider>| Connection {
        label: provider.map_or(issuer, Provider::label).to_owned(),
        provider: provider.map(|provider| provider.name.to_string()),
        linked: user
            .identities
            .iter()
            .find(|(_, known)| known.issuer == issuer)
            .map(|(id, known)| (id.clone(), known.at)),
    };
    let offered = providers.issuers();
    let others = user
        .identities
        .values()
        .map(|known| known.issuer.as_str())
        .filter(|issuer| !offered.contains(issuer));
    let rows = providers.all().map(|provider| row(provider.issuer(), Some(provider)));
    Ok(rows.chain(others.map(|issuer| row(issuer, None))).collect())
}

async fn begin_sign_in(context: Context, Query(onward): Query<Onward>) -> Reply<impl IntoResponse> {
    context.admit_anonymous()?;
    let (provider, next) = (provider_of(&context)?, sign_in::own_path(onward.next.as_deref()));
    if next.len() > MAX_NEXT_BYTES {
        return Err(ApiError::invalid(
            "the address to go on to is over 2,000 bytes; sign in first, then open it",
        ));
    }
    let (cookie, url) = leave(&context, provider, &attempt(&context, provider, next)).await?;
    Ok((cookie, Redirect::to(url.as_str())))
}

async fn begin_linking(manager: Manager, headers: HeaderMap) -> Reply<Response> {
    let provider = provider_of(&manager)?;
    manager.run(async |unit| Ok(manager.caller.require_strongest(&unit).await.map(drop)?)).await?;
    let mut attempt = attempt(&manager, provider, ACCOUNT);
    attempt.linking = manager.caller.credential.as_ref().map(|session| session.issue.id.clone());
    let (cookie, url) = leave(&manager, provider, &attempt).await?;
    // The content security policy lets no form end at another site, so without the script there is a link to follow.
    Ok(match frame::is_scripted(&headers) {
        true => (cookie, Redirect::to(url.as_str())).into_response(),
        false => {
            (cookie, render(&LeavingPage { label: provider.label(), address: url.as_str() })).into_response()
        }
    })
}

async fn come_back(
    context: Context,
    headers: HeaderMap,
    Query(callback): Query<Callback>,
) -> Reply<Response> {
    context.admit_anonymous()?;
    let (app, provider) = (&context.app, provider_of(&context)?);
    let sealed = cookie_named(&headers, &cookie_name(app));
    let attempt: Attempt =
        sealed.and_then(|text| app.unseal(SEALED_AS, &text)).ok_or_else(Attempt::unknown)?;
    let proven = provider.finish(&context, &attempt, &callback).await?;
    let mut response = if let Some(asker) = &attempt.linking {
        let session = session_cookie(&headers, app).as_deref().and_then(Token::parse);
        let session = session.filter(|session| session.id() == *asker).ok_or_else(Attempt::unknown)?;
        providers::link(&context, provider, &proven, session).await?;
        Notice::Linked.on(ACCOUNT).into_response()
    } else {
        let token = providers::sign_in(&context, provider, &proven, device(&headers)).await?;
        sign_in::enter(&context, &headers, token.reveal(), Some(&attempt.next)).await
    };
    let [(name, cleared)] = cookie(app, None);
    if let Ok(cleared) = cleared.parse() {
        response.headers_mut().append(name, cleared);
    }
    Ok(response)
}

async fn unlink(manager: Manager) -> Reply<Redirect> {
    let id = manager.parameter("id", Thing::Identity)?;
    let unlinking = manager.run(async |unit| {
        let user = manager.caller.require_strongest(&unit).await?;
        identities::unlink(&unit, user, &id).await?;
        Ok(identities::require_way_in(&unit, user, &manager.app.options.providers.issuers()).await?)
    });
    unlinking.await.map(|()| Notice::Removed.on(ACCOUNT))
}

fn provider_of(context: &Context) -> Reply<&Provider> {
    let named = context.text("provider").and_then(|name| context.app.options.providers.named(name));
    let signs_in = context.app.rules().mode == ServerMode::Authenticated;
    named
        .filter(|_| signs_in)
        .ok_or_else(|| ApiError::no_such_route().saying("there is no such sign-in provider"))
}

/// Each provider has a redirect URI of its own, so that one's answer cannot pass for another's.
fn attempt(context: &Context, provider: &Provider, next: &str) -> Attempt {
    let console = passkeys::origin(context.app.addresses()).origin().ascii_serialization();
    Attempt::new(provider, format!("{console}{PROVIDERS}/{}/callback", provider.name), next, context.now())
}

async fn leave(
    context: &Context,
    provider: &Provider,
    attempt: &Attempt,
) -> Reply<([(HeaderName, String); 1], Url)> {
    let sealed = context.app.seal(SEALED_AS, attempt, Attempt::LIFETIME.after(context.now()))?;
    Ok((cookie(&context.app, Some(&sealed)), provider.authorization_url(attempt).await?))
}

fn cookie(app: &App, sealed: Option<&str>) -> [(HeaderName, String); 1] {
    [(header::SET_COOKIE, sign_in::private_cookie(app, cookie_name(app), sealed, Attempt::LIFETIME))]
}

fn cookie_name(app: &App) -> String {
    format!("{}_attempt", app.session_cookie_name())
}
