//! Calls a tool of an MCP server. Each call has its own session, so that no state passes between agents.

use std::sync::Arc;
use std::time::Duration;

use procura_domain::{Arguments, UpstreamOutcome};
use reqwest::header::HeaderMap;
use rmcp::model::{CallToolRequest, CallToolRequestParams, ClientRequest, ProtocolVersion, Tool};
use rmcp::service::{
    ClientInitializeError, ClientLifecycleMode, RunningService, serve_client_with_lifecycle,
};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::common::client_side_sse::NeverRetry;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::{RoleClient, ServiceError};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::mcp_transport::{self, GuardedClient, not_mcp};
use super::{Answer, Failure};
use crate::{FetchError, Fetcher};

const MAX_TOOL_PAGES: usize = 50;

type Session = RunningService<RoleClient, ()>;

pub(crate) struct Endpoint<'a> {
    pub fetcher: &'a Fetcher,
    pub url: Url,
    pub headers: HeaderMap,
    pub timeout: Duration,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ToolResult {
    content: Option<Value>,
    structured_content: Option<Value>,
    is_error: Option<bool>,
}

impl Endpoint<'_> {
    pub(super) async fn call(&self, tool: String, arguments: Arguments) -> Result<Answer, Failure> {
        let deadline = Instant::now() + self.timeout;
        let session = before_call(deadline, self.open()).await?;
        let request = CallToolRequest::new(CallToolRequestParams::new(tool).with_arguments(arguments));
        let reply = timeout_at(deadline, session.send_request(ClientRequest::CallToolRequest(request))).await;
        let reply = reply.map_err(|_| FetchError::Timeout)?.map_err(failure)?;
        // Read as JSON: rmcp's own result type does not take every valid result when numbers keep their digits.
        let result: ToolResult =
            serde_json::to_value(reply).and_then(serde_json::from_value).map_err(|_| not_mcp())?;
        let data = result.structured_content.or_else(|| Some(json!({"content": result.content?})));
        match (data, result.is_error) {
            (data, Some(true)) => Err(Failure::reported(data)),
            (Some(data), _) => Ok(Answer::Whole { status: 200, data }),
            (None, _) => Err(Failure::unknown(
                "the tool gave no result; it may want more input, which cannot be given",
            )),
        }
    }

    pub(crate) async fn tools(&self) -> Result<Vec<Tool>, Failure> {
        before_call(Instant::now() + self.timeout, async { list(&self.open().await?).await }).await
    }

    /// Tries the handshake that most servers have, then the one that replaced it in revision 2026-07-28.
    async fn open(&self) -> Result<Session, Failure> {
        match self.start(ClientLifecycleMode::Initialize).await {
            Err(refusal)
                if refusal.outcome == UpstreamOutcome::Failed
                    && matches!(refusal.status, None | Some(400)) =>
            {
                let preferred_versions = vec![ProtocolVersion::V_2026_07_28];
                let session = self
                    .start(ClientLifecycleMode::Discover { preferred_versions })
                    .await
                    .or(Err(refusal))?;
                // From the list, rmcp learns which arguments this revision wants repeated in headers.
                list(&session).await?;
                Ok(session)
            }
            started => started,
        }
    }

    async fn start(&self, lifecycle: ClientLifecycleMode) -> Result<Session, Failure> {
        let client = self.fetcher.client_for(&self.url).map_err(Failure::not_sent)?.clone();
        let mut config = StreamableHttpClientTransportConfig::with_uri("upstream")
            .custom_headers(self.headers.iter().map(|(name, value)| (name.clone(), value.clone())).collect())
            // It would send the call a second time.
            .reinit_on_expired_session(false);
        config.retry_config = Arc::new(NeverRetry::default());
        let client = GuardedClient { client, url: self.url.as_str().into() };
        let transport = StreamableHttpClientTransport::with_client(client, config);
        serve_client_with_lifecycle((), transport, lifecycle).await.map_err(|error| match error {
            ClientInitializeError::TransportError { error, .. } => mcp_transport::failure(error),
            ClientInitializeError::JsonRpcError(_)
            | ClientInitializeError::UncorrelatedErrorResponse { .. } => Failure::reported(None),
            _ => not_mcp(),
        })
    }
}

async fn list(session: &Session) -> Result<Vec<Tool>, Failure> {
    session.list_all_tools_with_max_pages(MAX_TOOL_PAGES).await.map(|list| list.items).map_err(failure)
}

/// Whatever goes wrong in `step`, no tool has run.
async fn before_call<T>(
    deadline: Instant,
    step: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let result = timeout_at(deadline, step).await.unwrap_or(Err(FetchError::Timeout.into()));
    result.map_err(Failure::into_not_sent)
}

fn failure(error: ServiceError) -> Failure {
    match error {
        ServiceError::McpError(error) => Failure::reported(serde_json::to_value(error).ok()),
        ServiceError::TransportSend(error) => mcp_transport::failure(error),
        ServiceError::TransportClosed => FetchError::Broken.into(),
        ServiceError::ListPaginationExceeded { max_pages } => {
            Failure::not_sent(format_args!("its list of tools has over {max_pages} pages"))
        }
        _ => not_mcp(),
    }
}
