//! A reverse proxy asks whether to let a request through.

use std::sync::Arc;

use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use procura_domain::Door;

use super::decision::{Attempt, decide_one};
use super::matching::match_request;
use super::{FORWARD_AUTH, audiences};
use crate::identity::Presentation;
use crate::web::{ApiError, Context, Reply, only_header};

const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

/// For nginx and Traefik, which describe the request in headers.
pub async fn by_headers(context: Context, headers: HeaderMap) -> Response {
    let deciding = async {
        let method = agreed(&headers, "x-original-method", "x-forwarded-method")?;
        decide(&context, &headers, method, agreed(&headers, "x-original-uri", "x-forwarded-uri")?).await
    };
    for_proxy(deciding.await)
}

/// For Envoy, which repeats the request's method and puts its path after ours.
pub async fn by_path(context: Context, method: Method, uri: Uri, headers: HeaderMap) -> Response {
    let whole = uri.path_and_query().map_or("", |whole| whole.as_str());
    let after_tenant =
        if context.text("tenant").is_some() { whole.splitn(4, '/').nth(3) } else { whole.strip_prefix('/') };
    let original = after_tenant.and_then(|rest| rest.strip_prefix(FORWARD_AUTH.trim_start_matches('/')));
    for_proxy(decide(&context, &headers, method.as_str(), original.unwrap_or_default()).await)
}

/// Each proxy sets one spelling and passes on the client's own copy of the other, which must not override it.
fn agreed<'a>(headers: &'a HeaderMap, nginx: &str, traefik: &str) -> Reply<&'a str> {
    match (only_header(headers, nginx)?, only_header(headers, traefik)?) {
        (Some(one), Some(other)) if one != other => {
            Err(ApiError::invalid(format!("{nginx} and {traefik} disagree")))
        }
        (one, other) => one
            .or(other)
            .ok_or_else(|| ApiError::invalid(format!("the proxy must send {nginx} or {traefik}"))),
    }
}

async fn decide(context: &Context, headers: &HeaderMap, method: &str, uri: &str) -> Reply<HeaderMap> {
    let scheme = only_header(headers, "x-forwarded-proto")?.unwrap_or("http");
    let host =
        only_header(headers, "x-forwarded-host")?.or(only_header(headers, "host")?).unwrap_or_default();
    let url = format!("{scheme}://{host}{uri}");
    let presented = Presentation::forwarded(context, headers, method, url.clone())?;
    if METHOD_OVERRIDES.iter().any(|name| headers.contains_key(*name)) {
        return Err(ApiError::invalid("a header that overrides the method would change what was checked"));
    }
    let tenant = context.catalogue().await?;
    let (capability, arguments) = match_request(&tenant, method, uri)
        .map_err(|why| ApiError::forbidden("capability_not_found", why))?;

    let accepted = audiences(context, None, [capability].into_iter());
    let accepted: Vec<_> = accepted.iter().map(String::as_str).collect();
    let attempt = Attempt { capability: capability.name.to_string(), arguments: Some(Arc::new(arguments)) };
    let allowed = decide_one(context, &presented, &accepted, Door::ForwardAuth, attempt).await?;

    let agent = &allowed.agent.chain.agent;
    // No signed statement: an agent can call this endpoint itself, and would be handed one for any arguments.
    let facts = [
        ("procura-agent-id", agent.id().to_string()),
        ("procura-user-id", agent.user_id().map(ToString::to_string).unwrap_or_default()),
        ("procura-capability", capability.name.to_string()),
    ];
    let header = |(name, value)| Some((HeaderName::from_static(name), HeaderValue::try_from(value).ok()?));
    Ok(facts.into_iter().filter_map(header).collect())
}

/// nginx turns any refusal but 401 and 403 into a 500, so the code travels in a header.
fn for_proxy(outcome: Reply<HeaderMap>) -> Response {
    outcome.map(IntoResponse::into_response).unwrap_or_else(|mut error| {
        if error.status.is_client_error() && error.status != StatusCode::UNAUTHORIZED {
            error.status = StatusCode::FORBIDDEN;
        }
        ([("procura-error", error.code)], error).into_response()
    })
}
