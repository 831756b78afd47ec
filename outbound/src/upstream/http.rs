//! Calls an HTTP operation and reads its answer.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE};
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tokio::time::{Instant, timeout_at};

use super::{Answer, Failure, MAX_ANSWER_BYTES, Redactor, events};
use crate::FetchError;
use crate::fetch::read_body;

const MAX_ERROR_BYTES: usize = 64 << 10;
const LONGEST_STREAM: Duration = Duration::from_secs(3600);

pub(super) async fn call(
    request: RequestBuilder,
    body: Option<String>,
    timeout: Duration,
    redactor: &Redactor,
) -> Result<Answer, Failure> {
    let deadline = Instant::now() + timeout;
    let mut request = request.header(ACCEPT, "application/json, */*;q=0.8").timeout(LONGEST_STREAM);
    if let Some(body) = body {
        request = request.header(CONTENT_LENGTH, body.len()).body(body);
    }
    let response = timeout_at(deadline, request.send()).await.map_err(|_| FetchError::Timeout)??;
    let status = response.status().as_u16();
    let read = async |response, limit| {
        timeout_at(deadline, read_data(response, limit, redactor))
            .await
            .unwrap_or(Err(FetchError::Timeout.into()))
    };
    match status {
        200..=299 if media_type(&response) == "text/event-stream" => {
            Ok(Answer::Stream { status, chunks: events::chunks(response, timeout) })
        }
        200..=299 => match read(response, MAX_ANSWER_BYTES).await {
            Ok(data) => Ok(Answer::Whole { status, data }),
            Err(failure) => Err(Failure { status: Some(status), ..failure }),
        },
        // A redirect's body names its target, which may be internal.
        300..=399 => Err(Failure::answered(status, None)),
        _ => Err(Failure::answered(
            status,
            read(response, MAX_ERROR_BYTES).await.ok().filter(|body| !body.is_null()),
        )),
    }
}

fn media_type(response: &Response) -> String {
    let header =
        response.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    header.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

async fn read_data(response: Response, limit: usize, redactor: &Redactor) -> Result<Value, Failure> {
    let media_type = media_type(&response);
    match String::from_utf8(read_body(response, limit).await?) {
        Ok(text) if text.is_empty() => Ok(Value::Null),
        Ok(text) => {
            let content = text.trim_start_matches('\u{feff}').trim_start();
            // Many servers send JSON without saying so.
            let may_be_json = media_type.ends_with("json") || content.starts_with(['{', '[']);
            let parsed = may_be_json.then(|| serde_json::from_str(content).ok()).flatten();
            Ok(parsed.unwrap_or(Value::String(text)))
        }
        Err(binary) if redactor.is_in(binary.as_bytes()) => {
            Err(Failure::unknown("the answer is withheld because it holds the upstream's credential"))
        }
        Err(binary) => {
            Ok(json!({"content_type": media_type, "base64": BASE64_STANDARD.encode(binary.as_bytes())}))
        }
    }
}
