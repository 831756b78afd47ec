//! Paperclip's error reply: `{"error": text, "code": code}`, and sometimes `details`.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Value, json};

use crate::web::{ApiError, Arrival, Json};

/// What is added to an error under this name is passed on.
pub const DETAILS: &str = "details";

#[derive(Serialize)]
struct Failure<'a> {
    error: &'a str,
    code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    details: Option<Value>,
}

pub fn shape(error: ApiError, _: &Arrival) -> Response {
    let details = match error.status {
        StatusCode::BAD_REQUEST => Some(json!([{ "message": error.message }])),
        _ => json!(error).get(DETAILS).cloned(),
    };
    let body = Json(Failure { error: &error.message, code: error.code, details }).into_response().into_body();
    error.into_response().map(|_| body)
}
