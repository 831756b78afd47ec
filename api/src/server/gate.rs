//! Puts each route behind the access that it declared, and gives its errors their protocol's shape.

use std::sync::Arc;

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, any, on};
use futures_util::FutureExt;
use procura_domain::Protocol;

use super::challenge;
use super::front_door::front_door;
use crate::doors::aap::framing::Framing;
use crate::web::{Access, ApiError, Arrival, Entry, Manager, Routes};
use crate::{App, console};

struct Gate {
    app: App,
    route: Arc<str>,
    entry: Entry,
}

/// Plain calls, because each layer of middleware would be cloned and boxed for every request.
pub(super) fn router(routes: Routes, app: &App) -> Router {
    let mut router = Router::new();
    for entry in routes.entries {
        let (route, method) = (Arc::<str>::from(entry.declared.path.as_str()), entry.declared.method.clone());
        let gate = Arc::new(Gate { app: app.clone(), route: route.clone(), entry });
        let enter = async move |request: Request| {
            front_door(&gate.app, &gate.route, request, |request| gate.enter(request)).await
        };
        router = match method.map(MethodFilter::try_from) {
            None => router.route(&route, any(enter)),
            Some(Ok(filter)) => router.route(&route, on(filter, enter)),
            Some(Err(_)) => router,
        };
    }
    let refuse = |error: ApiError| {
        let app = app.clone();
        async move |request: Request| {
            let route = request.extensions().get().map_or("unmatched", MatchedPath::as_str).into();
            front_door(&app, &route, request, async |_| error.into_response()).await
        }
    };
    let wrong_method = ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "invalid_request", "wrong method");
    let router =
        router.fallback(refuse(ApiError::no_such_route())).method_not_allowed_fallback(refuse(wrong_method));
    // Without this, axum would make each handler into a service anew for every request.
    router.with_state(())
}

impl Gate {
    async fn enter(&self, request: Request) -> Response {
        if self.entry.protocol == Protocol::Console {
            let access = self.entry.declared.access;
            return console::frame(&self.app, access, request, |request| self.pass(request)).boxed().await;
        }
        self.pass(request).await
    }

    async fn pass(&self, request: Request) -> Response {
        let (app, Entry { declared, protocol, shape, locator, handler, .. }) = (&self.app, &self.entry);
        let ((mut parts, body), access) = (request.into_parts(), declared.access);
        parts.extensions.insert(*protocol);
        if let Some(locator) = locator {
            parts.extensions.insert(*locator);
        }
        let (uri, shaping) = (
            parts.uri.clone(),
            shape.and_then(|shape| Some((shape, parts.extensions.get::<Arrival>()?.clone()))),
        );
        let takes_aap = access == Access::AgentSide && shape.is_none();
        let aap = takes_aap.then(|| Framing::of(*protocol, &parts)).flatten();
        let admitted = match access {
            _ if let Some(framing) = &aap => framing.negotiate(),
            Access::Public | Access::AgentSide => Ok(()),
            _ => Box::pin(Manager::admit(&mut parts, app, access))
                .await
                .map(|manager| drop(parts.extensions.insert(manager))),
        };
        let mut response = match admitted {
            Ok(()) => handler(Request::from_parts(parts, body), app.clone()).await,
            Err(error) => error.into_response(),
        };
        if let Some(((shape, arrival), error)) = shaping.zip(response.extensions().get::<ApiError>()) {
            response = shape(error.clone(), &arrival);
        }
        if let Some(framing) = aap {
            response = framing.finish(app, response);
        }
        if response.status() == StatusCode::UNAUTHORIZED && *protocol != Protocol::Console {
            Box::pin(challenge::explain(app, uri.path(), access, &mut response)).await;
        }
        response
    }
}
