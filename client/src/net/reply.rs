use std::error::Error as _;
use std::time::Duration;

use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};
use url::{Position, Url};

use super::guard::Blocked;
use super::headers;
use crate::{Error, Refusal, Result};

const MAX_ERROR_BYTES: usize = 64 << 10;

/// A reply whose body is still to be read, by the request's deadline.
pub(crate) struct Reply {
    pub response: reqwest::Response,
    deadline: Instant,
}

impl Reply {
    pub async fn receive(request: reqwest::RequestBuilder, url: &Url, timeout: Duration) -> Result<Self> {
        let deadline = Instant::now() + timeout;
        let sent = timeout_at(deadline, request.send()).await.map_err(|_| no_reply(url, "timed out"))?;
        Ok(Self { response: sent.map_err(|error| transport_error(url, &error))?, deadline })
    }

    pub fn headers(&self) -> &http::HeaderMap {
        self.response.headers()
    }

    pub async fn json<T: DeserializeOwned>(mut self, max_bytes: usize) -> Result<T> {
        let url = self.response.url().clone();
        let mut body = Vec::new();
        loop {
            let read = timeout_at(self.deadline, self.response.chunk()).await;
            let read = read.map_err(|_| no_reply(&url, "timed out"))?;
            let Some(chunk) = read.map_err(|error| transport_error(&url, &error))? else { break };
            if body.len() + chunk.len() > max_bytes {
                return Err(Error::BadReply(format!("{} sent more than {max_bytes} bytes", shown(&url))));
            }
            body.extend_from_slice(&chunk);
        }
        serde_json::from_slice(&body).map_err(|error| Error::BadReply(format!("{}: {error}", shown(&url))))
    }

    /// Passes a 2xx on, and turns anything else into the refusal that it holds.
    pub async fn or_refusal(self) -> Result<Self> {
        let status = self.response.status();
        if status.is_success() {
            return Ok(self);
        }
        let (retry_after, discovery) =
            (headers::retry_after(self.headers()), headers::challenge(self.headers()));
        let fallback = format!("{} answered {status}", shown(self.response.url()));
        let body = self.json(MAX_ERROR_BYTES).await.unwrap_or(serde_json::Value::String(fallback));
        Err(Refusal { retry_after, discovery, ..Refusal::from_body(status.as_u16(), body) }.into())
    }
}

/// A query may hold a secret, so errors leave it out.
pub(crate) fn shown(url: &Url) -> &str {
    &url[..Position::AfterPath]
}

pub(crate) fn no_reply(url: &Url, reason: &str) -> Error {
    Error::Unreachable { url: shown(url).into(), reason: reason.into() }
}

pub(crate) fn transport_error(url: &Url, error: &reqwest::Error) -> Error {
    match std::iter::successors(error.source(), |&cause| cause.source()).last() {
        Some(cause) if cause.is::<Blocked>() => {
            Error::UnsafeUrl { url: shown(url).into(), reason: cause.to_string() }
        }
        Some(cause) => no_reply(url, &cause.to_string()),
        None => no_reply(url, "the request failed"),
    }
}
