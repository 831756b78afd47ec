//! Where the gateway sends an allowed call.

use std::collections::BTreeSet;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;
use url::Url;

use crate::{Name, Refusal, Seconds, UrlTemplate};

const ECHO: &str = "builtin:echo";
const MAX_TIMEOUT: Seconds = Seconds(900);

/// Headers that the gateway or HTTP itself owns, so no argument may set them.
const RESERVED_HEADERS: [&str; 15] = [
    "authorization",
    "connection",
    "content-length",
    "content-type",
    "cookie",
    "expect",
    "forwarded",
    "host",
    "te",
    "traceparent",
    "trailer",
    "transfer-encoding",
    "upgrade",
    "x-http-method-override",
    "x-request-id",
];

words! {
    HttpMethod {
        Get = "GET",
        Head = "HEAD",
        Post = "POST",
        Put = "PUT",
        Patch = "PATCH",
        Delete = "DELETE",
    }
}

/// `"builtin:echo"`, `{"http": …}` or `{"mcp": …}`. A bare URL is read as a POST of the arguments to it.
#[derive(Clone, Debug, PartialEq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Upstream {
    #[serde(rename = "builtin:echo")]
    Echo,
    Http(HttpOperation),
    Mcp(McpTool),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HttpOperation {
    pub method: HttpMethod,
    /// `{name}` in the path takes that argument.
    pub url: UrlTemplate,
    /// Arguments sent in the query. Without a body (GET, HEAD, DELETE), all that are left go there too.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub query: BTreeSet<String>,
    /// Arguments sent as headers of the same name.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub headers: BTreeSet<String>,
    /// The argument that is the whole body. By default the body is an object of all that are left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_argument: Option<String>,
    /// Send the body as an HTML form rather than JSON.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub form: bool,
    /// The name of a stored upstream credential.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout_seconds: Option<Seconds>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct McpTool {
    /// A streamable HTTP endpoint.
    pub url: String,
    pub tool: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout_seconds: Option<Seconds>,
}

impl HttpOperation {
    pub fn new(method: HttpMethod, url: UrlTemplate) -> Self {
        let (query, headers) = Default::default();
        Self {
            method,
            url,
            query,
            headers,
            body_argument: None,
            form: false,
            credential: None,
            timeout_seconds: None,
        }
    }

    pub fn may_send_header(name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        !name.is_empty()
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
            && !RESERVED_HEADERS.contains(&name.as_str())
            && !["procura-", "proxy-", "x-forwarded-"].iter().any(|prefix| name.starts_with(prefix))
    }
}

impl Upstream {
    pub fn url(&self) -> Option<&str> {
        match self {
            Self::Echo => None,
            Self::Http(operation) => Some(operation.url.as_str()),
            Self::Mcp(tool) => Some(&tool.url),
        }
    }

    pub fn credential(&self) -> Option<&Name> {
        match self {
            Self::Echo => None,
            Self::Http(HttpOperation { credential, .. }) | Self::Mcp(McpTool { credential, .. }) => {
                credential.as_ref()
            }
        }
    }

    pub fn timeout(&self) -> Seconds {
        match self {
            Self::Echo => None,
            Self::Http(operation) => operation.timeout_seconds,
            Self::Mcp(tool) => tool.timeout_seconds,
        }
        .unwrap_or(Seconds(30))
    }

    pub(super) fn validate(&self) -> Result<(), Refusal> {
        if let Some(url) = self.url().map(web_url).transpose()? {
            let is_fixed = |part: Option<&str>| !part.is_some_and(|part| part.contains('{'));
            Refusal::unless(
                is_fixed(url.host_str()) && is_fixed(url.query()),
                "only the path can take an argument",
            )?;
        }
        if let Self::Http(operation) = self
            && let Some(header) = operation.headers.iter().find(|name| !HttpOperation::may_send_header(name))
        {
            return Err(Refusal::invalid(format!("an argument cannot set the header {header:?}")));
        }
        Refusal::unless(
            (Seconds(1)..=MAX_TIMEOUT).contains(&self.timeout()),
            "timeout_seconds must be 1 to 900",
        )
    }
}

impl<'de> Deserialize<'de> for Upstream {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename_all = "snake_case")]
        enum Table {
            Http(HttpOperation),
            Mcp(McpTool),
        }

        Ok(match Value::deserialize(deserializer)? {
            Value::String(text) if text == ECHO => Self::Echo,
            Value::String(url) => {
                Self::Http(HttpOperation::new(HttpMethod::Post, url.try_into().map_err(de::Error::custom)?))
            }
            table => match serde_json::from_value(table).map_err(de::Error::custom)? {
                Table::Http(operation) => Self::Http(operation),
                Table::Mcp(tool) => Self::Mcp(tool),
            },
        })
    }
}

/// An http or https URL that carries no password, since URLs are recorded in events.
pub fn web_url(text: &str) -> Result<Url, Refusal> {
    let url =
        Url::parse(text).ok().filter(|url| text.len() <= 2048 && matches!(url.scheme(), "http" | "https"));
    let url =
        url.ok_or_else(|| Refusal::invalid("expected an http or https URL of at most 2048 characters"))?;
    let is_bare = url.username().is_empty() && url.password().is_none() && url.fragment().is_none();
    Refusal::unless(is_bare, "a URL cannot hold a user name, a password or a fragment")?;
    Ok(url)
}
