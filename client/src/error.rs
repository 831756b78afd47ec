use std::fmt;
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::text::{json_line, plain};
use crate::{AgentId, AgentStatus};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Every message is free of control characters, whatever the server sent.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Refused(Box<Refusal>),
    /// No complete reply came, so the request may or may not have had its effect.
    #[error("no reply from {}: {}", plain(.url), plain(.reason))]
    Unreachable { url: String, reason: String },
    #[error("refusing to use {}: {}", plain(.url), plain(.reason))]
    UnsafeUrl { url: String, reason: String },
    #[error("{} is not on this client's list of allowed providers", plain(.0))]
    NotAllowed(String),
    #[error("the server's reply is not usable: {}", plain(.0))]
    BadReply(String),
    #[error("{} says its issuer is {}; if you trust that address, use it directly", plain(.expected), plain(.found))]
    IssuerMismatch { expected: String, found: String },
    #[error("{}", plain(.0))]
    Unsupported(String),
    #[error("{}", plain(.0))]
    Input(String),
    #[error("no agent {} is stored here", plain(.0.as_str()))]
    UnknownAgent(AgentId),
    #[error("agent {} was not approved: it is {status}", plain(.agent_id.as_str()))]
    NotApproved { agent_id: AgentId, status: AgentStatus },
    #[error("none of the requested capabilities was granted")]
    NothingGranted,
    #[error("nobody decided the request of agent {} before it expired", plain(.0.as_str()))]
    ApprovalExpired(AgentId),
    #[error("the job at {} did not finish in time; it may still be running", plain(.0))]
    JobTimeout(String),
    #[error("cannot use {}: {cause}", .path.display())]
    Io { path: PathBuf, cause: std::io::Error },
    #[error("the MCP connection failed: {}", plain(.0))]
    Mcp(String),
}

impl Error {
    /// The server's error code, or a stable one of the client's own.
    pub fn code(&self) -> &str {
        match self {
            Self::Refused(refusal) => &refusal.code,
            Self::Unreachable { .. } => "unreachable",
            Self::UnsafeUrl { .. } => "unsafe_url",
            Self::NotAllowed(_) => "provider_not_allowed",
            Self::BadReply(_) => "bad_reply",
            Self::IssuerMismatch { .. } => "issuer_mismatch",
            Self::Unsupported(_) => "unsupported",
            Self::Input(_) => "invalid_input",
            Self::UnknownAgent(_) => "unknown_agent",
            Self::NotApproved { .. } => "not_approved",
            Self::NothingGranted => "nothing_granted",
            Self::ApprovalExpired(_) => "approval_expired",
            Self::JobTimeout(_) => "job_timeout",
            Self::Io { .. } => "io_error",
            Self::Mcp(_) => "mcp_error",
        }
    }

    /// The protocol's error shape, with whatever details the server added.
    pub fn to_json(&self) -> Value {
        match self {
            Self::Refused(refusal) => serde_json::json!(refusal),
            other => serde_json::json!({ "error": other.code(), "message": other.to_string() }),
        }
    }

    pub(crate) fn status(&self) -> Option<u16> {
        match self {
            Self::Refused(refusal) => Some(refusal.status),
            _ => None,
        }
    }

    /// Whether asking again later could succeed.
    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable { .. }) || matches!(self.status(), Some(429 | 500..))
    }

    /// Whether the server certainly did nothing.
    pub(crate) fn had_no_effect(&self) -> bool {
        matches!(self, Self::UnsafeUrl { .. }) || matches!(self.status(), Some(400..500))
    }

    pub(crate) fn retry_after(&self) -> Option<std::time::Duration> {
        match self {
            Self::Refused(refusal) => refusal.retry_after.map(std::time::Duration::from_secs),
            _ => None,
        }
    }

    pub(crate) fn with_detail(mut self, name: &str, value: Value) -> Self {
        if let Self::Refused(refusal) = &mut self {
            refusal.details.insert(name.into(), value);
        }
        self
    }
}

/// An error reply from the server.
#[derive(Clone, Debug, Serialize)]
pub struct Refusal {
    #[serde(rename = "http_status")]
    pub status: u16,
    #[serde(rename = "error")]
    pub code: String,
    pub message: String,
    /// Seconds to wait before trying again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u64>,
    /// The discovery URL of an `AgentAuth` challenge.
    #[serde(skip)]
    pub discovery: Option<String>,
    /// Further fields, such as `violations`.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

impl Refusal {
    /// Reads the protocol's error shape and the `{code, message}` variant; otherwise the status stands in.
    pub(crate) fn from_body(status: u16, body: Value) -> Self {
        let mut details = match body {
            Value::Object(fields) => fields,
            Value::String(message) => Map::from_iter([("message".into(), message.into())]),
            _ => Map::new(),
        };
        let mut take = |name| details.remove(name).and_then(|value| value.as_str().map(str::to_owned));
        let code = take("error").or(take("code")).unwrap_or_else(|| format!("http_{status}"));
        let message = take("message").or(take("error_description"));
        let message = message.unwrap_or_else(|| "the server refused the request".into());
        let retry_after = details.remove("retry_after").and_then(|seconds| seconds.as_u64());
        Self { status, code, message, retry_after, discovery: None, details }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(Box::new(refusal))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", plain(&self.message), plain(&self.code))?;
        if let Some(seconds) = self.retry_after {
            write!(f, "; try again in {seconds} s")?;
        }
        if !self.details.is_empty() {
            write!(f, " {}", json_line(&self.details))?;
        }
        Ok(())
    }
}
