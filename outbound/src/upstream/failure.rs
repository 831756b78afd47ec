use std::fmt::Display;

use procura_domain::UpstreamOutcome;
use serde_json::Value;

use crate::FetchError;

const NOT_SENT: &str = "the upstream was not called: ";
const UNKNOWN: &str = "the call may have taken effect: ";

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub outcome: UpstreamOutcome,
    pub status: Option<u16>,
    pub is_timeout: bool,
    /// Safe to show the agent: it holds no URL, address or text from the upstream.
    pub message: String,
    /// What the upstream said, without the credential.
    pub body: Option<Value>,
}

impl Failure {
    fn new(outcome: UpstreamOutcome, message: String) -> Self {
        Self { outcome, status: None, is_timeout: false, message, body: None }
    }

    pub(super) fn not_sent(reason: impl Display) -> Self {
        Self::new(UpstreamOutcome::Unreachable, format!("{NOT_SENT}{reason}"))
    }

    pub(super) fn unknown(reason: impl Display) -> Self {
        Self::new(UpstreamOutcome::Unknown, format!("{UNKNOWN}{reason}"))
    }

    pub(super) fn reported(body: Option<Value>) -> Self {
        Self { body, ..Self::new(UpstreamOutcome::Failed, "the upstream reported an error".to_owned()) }
    }

    pub(super) fn answered(status: u16, body: Option<Value>) -> Self {
        let note = if (300..400).contains(&status) { "; redirects are not followed" } else { "" };
        let message = format!("the upstream answered with status {status}{note}");
        Self { status: Some(status), message, ..Self::reported(body) }
    }

    /// For a failure in a step that comes before the call itself.
    pub(super) fn into_not_sent(self) -> Self {
        Self { status: self.status, is_timeout: self.is_timeout, ..Self::not_sent(self.cause()) }
    }

    /// The message without its verdict on the call.
    pub(crate) fn cause(&self) -> &str {
        self.message.trim_start_matches(NOT_SENT).trim_start_matches(UNKNOWN)
    }
}

/// For errors that came after the request may have left.
impl From<FetchError> for Failure {
    fn from(error: FetchError) -> Self {
        Self { is_timeout: error == FetchError::Timeout, ..Self::unknown(error) }
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        if error.is_connect() || error.is_builder() {
            Self { is_timeout: error.is_timeout(), ..Self::not_sent(FetchError::from(error)) }
        } else {
            FetchError::from(error).into()
        }
    }
}
