//! Puts each route behind the access that it declared, and gives its errors their protocol's shape.

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use procura_domain::Protocol;

use super::challenge;
use super::front_door::front_door;
use crate::web::{Access, ApiError, Arrival, Entry, Manager, Routes, Shape};
use crate::{App, console};

pub(super) fn router(routes: Routes, app: &App) -> Router {
    let mut router = Router::new();
    for Entry { declared, protocol, shape, locator, handler, .. } in routes.entries {
        let gate = from_fn_with_state((app.clone(), declared.access, protocol, shape), gate);
        let mut gated =
            if declared.method.is_some() { handler.route_layer(gate) } else { handler.layer(gate) };
        if let Some(locator) = locator {
            gated = gated.route_layer(axum::Extension(locator));
        }
        if protocol == Protocol::Console {
            gated = gated.route_layer(from_fn_with_state((app.clone(), declared.access), console::frame));
        }
        router = router.route(&declared.path, gated);
    }
    let wrong_method =
        async || ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "invalid_request", "wrong method");
    (router.fallback(async || ApiError::no_such_route()).method_not_allowed_fallback(wrong_method))
        .layer(from_fn_with_state(app.clone(), front_door))
        .with_state(app.clone())
}

async fn gate(
    State((app, access, protocol, shape)): State<(App, Access, Protocol, Option<Shape>)>,
    request: Request,
    next: Next,
) -> Response {
    let (mut parts, body) = request.into_parts();
    parts.extensions.insert(protocol);
    let (uri, shaping) = (
        parts.uri.clone(),
        shape.and_then(|shape| Some((shape, parts.extensions.get::<Arrival>()?.clone()))),
    );
    let takes_aap = access == Access::AgentSide && shape.is_none();
    let aap = takes_aap.then(|| crate::aap::Framing::of(protocol, &parts)).flatten();
    let admitted = match access {
        _ if let Some(framing) = &aap => framing.negotiate(),
        Access::Public | Access::AgentSide => Ok(()),
        _ => Box::pin(Manager::admit(&mut parts, &app, access))
            .await
            .map(|manager| drop(parts.extensions.insert(manager))),
    };
    let mut response = match admitted {
        Ok(()) => next.run(Request::from_parts(parts, body)).await,
        Err(error) => error.into_response(),
    };
    if let Some(((shape, arrival), error)) = shaping.zip(response.extensions().get::<ApiError>()) {
        response = shape(error.clone(), &arrival);
    }
    if let Some(framing) = aap {
        response = framing.finish(&app, response);
    }
    if response.status() == StatusCode::UNAUTHORIZED && protocol != Protocol::Console {
        Box::pin(challenge::explain(&app, uri.path(), access, &mut response)).await;
    }
    response
}
