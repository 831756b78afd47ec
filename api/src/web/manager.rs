//! The caller of a management or console route, authenticated and checked against the route's declared access.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri, header};
use futures_util::future::BoxFuture;
use procura_commands::people::{Caller, Presented, Token};
use procura_commands::{catalogue, require};
use procura_domain::{Entity, Host, Permission, Reach, Refusal, TenantId, Thing};
use procura_projections::{Filter, Reads};
use procura_store::Unit;

use super::{Access, ApiError, Context, Reply, is_same_origin, only_header};
use crate::App;

const SESSION_COOKIE: &str = "procura_session";

/// Finds the tenant of a route whose path does not give its slug. The route's access is then checked there.
pub type Locator = fn(Context, Presented, Uri) -> BoxFuture<'static, Reply<TenantId>>;

/// Its commands commit only while the caller's credential, account and membership are as they were read.
#[derive(Clone)]
pub struct Manager {
    pub context: Context,
    pub caller: Caller,
    presented: Presented,
    access: Access,
}

impl Deref for Manager {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

/// A route's declared access has put it there, before the handler or its body is reached.
impl FromRequestParts<App> for Manager {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Reply<Self> {
        Ok(parts.extensions.get::<Self>().cloned().ok_or(Refusal::Unauthenticated)?)
    }
}

impl Manager {
    pub async fn admit(parts: &mut Parts, app: &App, access: Access) -> Reply<Self> {
        let mut context = Context::from_request_parts(parts, app).await?;
        if context.text("tenant").is_none() && !access.is_of_a_tenant() {
            context.tenant = TenantId::instance();
        }
        let presented = presented(parts, app)?;
        if let Some(locate) = parts.extensions.get::<Locator>().copied() {
            context.tenant = locate(context.clone(), presented.clone(), parts.uri.clone()).await?;
        }
        Self::identify(context, presented, access).await
    }

    /// The same caller in another tenant, whatever they may do there.
    pub async fn within(&self, tenant: &TenantId) -> Reply<Self> {
        let mut context = self.context.clone();
        context.tenant = tenant.clone();
        Self::identify(context, self.presented.clone(), Access::SignedIn).await
    }

    /// The host in the path, if the caller has `permission` over it.
    pub async fn host(&self, unit: &Unit, permission: Permission) -> Reply<Arc<Host>> {
        let host = require::<Host>(unit, &self.parameter("id", Thing::Host)?, Thing::Host).await?;
        self.caller.authority.require_over(permission, &host.about())?;
        Ok(host)
    }

    /// For streams, which must end when their caller's access does.
    pub async fn recheck(&self) -> Reply<Self> {
        Self::identify(self.context.clone(), self.presented.clone(), self.access).await
    }

    async fn identify(mut context: Context, presented: Presented, access: Access) -> Reply<Self> {
        let (app, tenant) = (&context.app, &context.tenant);
        let read = app.store.read(tenant, async |unit| {
            let caller = Caller::identify(&unit, app.rules(), &presented).await?;
            let guard = unit.guard();
            if caller.authority.is_paused && access.permission().is_none() {
                return Err(procura_domain::Denial::AgentSuspended.into());
            }
            // The permission comes first, so that outsiders cannot tell which tenants exist.
            if let Some((permission, reach)) = access.permission() {
                caller.authority.require(permission, reach)?;
                if !tenant.is_instance() {
                    catalogue::tenant(&unit).await?;
                }
            }
            Reply::Ok((caller, guard))
        });
        let (caller, guard) = read.await?;
        (context.origin.actor, context.origin.guard) = (caller.actor.clone(), guard);
        Ok(Self { context, caller, presented, access })
    }

    /// See [`Caller::require_deliberate`].
    pub async fn require_deliberate(&self) -> Reply<()> {
        Ok(self
            .app
            .store
            .read(&self.tenant, async |unit| self.caller.require_deliberate(&unit).await)
            .await?)
    }

    pub async fn reads(&self) -> Reply<Reads> {
        Ok(Reads::open(&self.app.store, &self.tenant).await?)
    }

    /// Narrows a list to the caller's own, unless the permission reaches further.
    pub fn scoped(&self, permission: Permission, filter: Filter) -> Reply<Filter> {
        let principal = &self.caller.authority.principal;
        let is_or = |given: bool, is_own: bool| !given || is_own;
        match (self.caller.authority.reach(permission), principal.user(), principal.agent()) {
            (Reach::All, ..) => Ok(filter),
            (Reach::Own, user @ Some(_), _) if is_or(filter.user_id.is_some(), filter.user_id == user) => {
                Ok(Filter { user_id: user, ..filter })
            }
            (Reach::Own, _, agent @ Some(_))
                if is_or(filter.agent_id.is_some(), filter.agent_id == agent) =>
            {
                Ok(Filter { agent_id: agent, ..filter })
            }
            _ => Err(Refusal::MissingPermission(permission).into()),
        }
    }
}

fn presented(parts: &Parts, app: &App) -> Reply<Presented> {
    let recognise = |text: &str| Token::parse(text).map_or(Presented::Unrecognised, Presented::Token);
    if let Some(authorization) = only_header(&parts.headers, "authorization")? {
        let bearer =
            authorization.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        return Ok(bearer.map_or(Presented::Unrecognised, |(_, token)| recognise(token)));
    }
    let Some(session) = session_cookie(&parts.headers, app) else {
        let has_other = ["dpop", "x-api-key"].iter().any(|name| parts.headers.contains_key(*name));
        return Ok(if has_other { Presented::Unrecognised } else { Presented::Nothing });
    };
    // A browser sends its cookie wherever a page tells it to, so a change needs proof that the page is ours.
    if !parts.method.is_safe() && is_same_origin(&parts.headers, app) != Some(true) {
        return Err(ApiError::forbidden(
            "cross_origin_request",
            "a change made with a cookie must come from the console",
        ));
    }
    Ok(recognise(&session))
}

pub fn session_cookie(headers: &HeaderMap, app: &App) -> Option<String> {
    cookie_named(headers, &app.session_cookie_name())
}

pub fn cookie_named(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).into_iter().filter_map(|line| line.to_str().ok());
    let mut cookies = lines.flat_map(cookie::Cookie::split_parse).flatten();
    cookies.find(|cookie| cookie.name() == name).map(|cookie| cookie.value().to_owned())
}

impl App {
    /// Over https the prefix keeps a sibling domain from planting a cookie of its own.
    pub(crate) fn session_cookie_name(&self) -> String {
        let prefix = if self.addresses().url().scheme() == "https" { "__Host-" } else { "" };
        format!("{prefix}{SESSION_COOKIE}")
    }
}
