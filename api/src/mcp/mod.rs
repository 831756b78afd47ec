//! Each tenant's MCP endpoint: the caller's grants as tools, over streamable HTTP. It keeps no sessions.

mod exchange;
mod refusal;
mod tools;

use std::sync::Arc;

use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use procura_domain::{AgentProtocol, Protocol};
use rmcp::transport::streamable_http_server::session::never::NeverSessionManager;
use rmcp::transport::{StreamableHttpServerConfig, StreamableHttpService};
use serde::de::IgnoredAny;

use self::exchange::Exchange;
use crate::doors::MCP;
use crate::identity::Presentation;
use crate::web::Access::AgentSide;
use crate::web::{ApiError, Context, Reply, Routes, parse_body, read_body};

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::Mcp, |routes| _ = routes.any(MCP, AgentSide, endpoint));
}

async fn endpoint(context: Context, presented: Reply<Presentation>, request: Request) -> Reply<Response> {
    let tenant = context.catalogue().await?;
    if !tenant.settings.offers(AgentProtocol::Mcp) {
        return Err(ApiError::no_such_route());
    }
    let has_credential = request.headers().contains_key(header::AUTHORIZATION);
    let answering =
        async { answer(Exchange::new(context.clone(), tenant.clone(), presented?), request).await };
    Ok(answering.await.unwrap_or_else(|error| refusal::respond(&context, &tenant, error, has_credential)))
}

async fn answer(exchange: Exchange, request: Request) -> Reply<Response> {
    let response = match within_limits(request).await {
        Ok(request) => Ok(transport(exchange.clone()).handle(request).await.into_response()),
        Err(error) => Err(error),
    };
    exchange.require_admitted().await?;
    response
}

/// rmcp would take a larger body, wait for it for ever, and read a repeated key its own way.
async fn within_limits(request: Request) -> Reply<Request> {
    let (parts, body) = request.into_parts();
    let bytes = read_body(Request::new(body)).await?;
    if !bytes.is_empty() {
        parse_body::<IgnoredAny>(&bytes)?;
    }
    Ok(Request::from_parts(parts, bytes.into()))
}

fn transport(exchange: Exchange) -> StreamableHttpService<Exchange, NeverSessionManager> {
    let config = StreamableHttpServerConfig::default()
        .with_legacy_session_mode(false)
        // The status depends on the decision, so no stream may begin before it.
        .with_json_response(true)
        // The front door checks Host and Origin; rmcp would refuse any name but loopback's.
        .disable_allowed_hosts();
    StreamableHttpService::new(move || Ok(exchange.clone()), Arc::default(), config)
}
