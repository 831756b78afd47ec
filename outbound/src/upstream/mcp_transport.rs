//! Carries rmcp's streamable HTTP client through the guard.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::stream::BoxStream;
use reqwest::header::{HeaderName, HeaderValue};
use rmcp::model::ClientJsonRpcMessage;
use rmcp::transport::DynamicTransportError;
use rmcp::transport::streamable_http_client::{
    StreamableHttpClient, StreamableHttpError, StreamableHttpPostResponse, StreamableHttpResponseLimits,
};
use sse_stream::Sse;

use super::{Failure, MAX_ANSWER_BYTES};
use crate::FetchError;

type Headers = HashMap<HeaderName, HeaderValue>;
type Error = StreamableHttpError<Failure>;

/// rmcp logs its errors, so it is given neither the real URL, which may hold the credential, nor raw errors.
#[derive(Clone)]
pub(super) struct GuardedClient {
    pub client: reqwest::Client,
    pub url: Arc<str>,
}

impl StreamableHttpClient for GuardedClient {
    type Error = Failure;

    async fn post_message(
        &self,
        _: Arc<str>,
        message: ClientJsonRpcMessage,
        session: Option<Arc<str>>,
        token: Option<String>,
        headers: Headers,
    ) -> Result<StreamableHttpPostResponse, Error> {
        let mut limits = StreamableHttpResponseLimits::default();
        limits.max_sse_event_size = MAX_ANSWER_BYTES;
        limits.max_json_response_size = MAX_ANSWER_BYTES;
        let url = self.url.clone();
        self.client
            .post_message_with_response_limits(url, message, session, token, headers, limits)
            .await
            .map_err(safe)
    }

    async fn delete_session(
        &self,
        _: Arc<str>,
        session: Arc<str>,
        token: Option<String>,
        headers: Headers,
    ) -> Result<(), Error> {
        self.client.delete_session(self.url.clone(), session, token, headers).await.map_err(safe)
    }

    /// A session lasts for one call, so it has no use for messages that the server starts.
    async fn get_stream(
        &self,
        _: Arc<str>,
        _: Option<Arc<str>>,
        _: Option<String>,
        _: Option<String>,
        _: Headers,
    ) -> Result<BoxStream<'static, Result<Sse, sse_stream::Error>>, Error> {
        Err(Error::ServerDoesNotSupportSse)
    }
}

fn safe(error: StreamableHttpError<reqwest::Error>) -> Error {
    Error::Client(match error {
        StreamableHttpError::Client(error) => error.into(),
        StreamableHttpError::HttpStatus(error) => Failure::answered(error.status, None),
        StreamableHttpError::AuthRequired(_) => Failure::answered(401, None),
        StreamableHttpError::InsufficientScope(_) => Failure::answered(403, None),
        StreamableHttpError::SessionExpired => Failure::answered(404, None),
        StreamableHttpError::ResponseBodyTooLarge { max_size } => FetchError::TooLarge(max_size).into(),
        // rmcp gives other statuses only in this text.
        StreamableHttpError::UnexpectedServerResponse(text) => {
            let status = text.strip_prefix("HTTP ").and_then(|rest| rest.get(..3)?.parse().ok());
            status.map_or_else(not_mcp, |status| Failure::answered(status, None))
        }
        _ => not_mcp(),
    })
}

pub(super) fn failure(error: DynamicTransportError) -> Failure {
    match error.error.downcast::<Error>().map(|error| *error) {
        Ok(Error::Client(failure)) => failure,
        _ => FetchError::Broken.into(),
    }
}

pub(super) fn not_mcp() -> Failure {
    Failure::unknown("the answer is not a valid MCP message")
}
