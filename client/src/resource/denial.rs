use std::sync::Arc;

use axum::response::IntoResponse;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};

use crate::Error;

/// Why a caller is turned away. An axum handler can return it as it is.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message} ({error})")]
pub struct Denial {
    pub status: StatusCode,
    pub error: String,
    pub message: String,
    pub retry_after: Option<u64>,
    /// Why the check itself failed, when the status is 503. It is for your log and is never sent.
    pub cause: Option<Arc<Error>>,
    pub(super) challenge: Arc<str>,
}

impl Denial {
    /// The protocol's error reply. The denial rides along in its extensions, for outer layers to log.
    pub fn into_http<B: From<String>>(self) -> Response<B> {
        let body = serde_json::json!({ "error": self.error, "message": self.message });
        let mut response = Response::new(body.to_string().into());
        *response.status_mut() = self.status;
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if let (StatusCode::UNAUTHORIZED, Ok(challenge)) =
            (self.status, HeaderValue::from_str(&self.challenge))
        {
            headers.insert(WWW_AUTHENTICATE, challenge);
        }
        if let Some(seconds) = self.retry_after {
            headers.insert(RETRY_AFTER, seconds.into());
        }
        response.extensions_mut().insert(self);
        response
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> axum::response::Response {
        self.into_http()
    }
}
