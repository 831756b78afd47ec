//! The one error reply: `{"error": code, "message": text}`, and sometimes more.

use std::borrow::Cow;

use axum::Json;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use procura_domain::Seconds;
use serde::Serialize;
use serde_json::{Map, Value};

pub type Reply<T> = Result<T, ApiError>;

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct ApiError {
    #[serde(skip)]
    pub status: StatusCode,
    /// A stable code.
    #[serde(rename = "error")]
    pub code: &'static str,
    #[schema(value_type = String)]
    pub message: Cow<'static, str>,
    /// Seconds, also sent as `Retry-After`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<Seconds>,
    #[serde(flatten)]
    #[schema(ignore)]
    details: Map<String, Value>,
    #[serde(skip)]
    headers: Vec<(HeaderName, HeaderValue)>,
    #[serde(skip)]
    is_nested: bool,
}

impl ApiError {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status,
            code,
            message: message.into(),
            retry_after: None,
            details: Map::new(),
            headers: Vec::new(),
            is_nested: false,
        }
    }

    pub fn invalid(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_request", message)
    }

    pub fn invalid_jwt(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "invalid_jwt", message)
    }

    pub fn invalid_token(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "invalid_token", message)
    }

    pub fn forbidden(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::FORBIDDEN, code, message)
    }

    pub fn no_such_route() -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", "nothing is served at this path")
    }

    pub fn saying(self, message: impl Into<Cow<'static, str>>) -> Self {
        Self { message: message.into(), ..self }
    }

    /// To be sent as `{"error": {"type": code, "message": text}}`.
    pub fn nested(self) -> Self {
        Self { is_nested: true, ..self }
    }

    /// The same error under another protocol's name for it.
    pub fn recoded(self, status: StatusCode, code: &'static str) -> Self {
        Self { status, code, ..self }
    }

    /// Whether a one-time value that the unit spent had been spent before.
    pub fn is_replay(&self) -> bool {
        self.code == "invalid_jwt" && self.message == procura_store::Error::Replayed.to_string()
    }

    pub fn header(mut self, name: HeaderName, value: impl AsRef<str>) -> Self {
        self.headers.extend(HeaderValue::from_str(value.as_ref()).ok().map(|value| (name, value)));
        self
    }

    pub fn retry_after(self, wait: Seconds) -> Self {
        Self { retry_after: Some(wait.max(Seconds(1))), ..self }
    }

    pub fn with(mut self, name: &str, detail: impl Serialize) -> Self {
        self.details.insert(name.to_owned(), serde_json::to_value(detail).unwrap_or_default());
        self
    }
}

/// The error also travels as an extension, so that an outer layer can render it in its own shape.
impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = if self.is_nested {
            let error = serde_json::json!({ "error": { "type": self.code, "message": self.message } });
            (self.status, Json(error)).into_response()
        } else {
            (self.status, Json(&self)).into_response()
        };
        if let Some(wait) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(wait.0));
        }
        response.headers_mut().extend(self.headers.iter().cloned());
        response.extensions_mut().insert(self);
        response
    }
}

/// The redirect that OAuth clients expect. The console's script does not intercept it, as it does a 303.
pub fn found(location: &str) -> Response {
    (StatusCode::FOUND, [(header::LOCATION, location.to_owned())]).into_response()
}
