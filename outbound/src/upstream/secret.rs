use std::fmt;

use procura_domain::{HttpOperation, Refusal};
use serde::{Deserialize, Serialize};

const MAX_VALUE_BYTES: usize = 8192;
const MAX_NAME_BYTES: usize = 100;

/// What the gateway presents to an upstream, in a header or in the query.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpstreamSecret {
    /// `Authorization`, unless this or `query` is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    /// The name of a query parameter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub query: Option<String>,
    /// The whole value, such as `Bearer abc123`.
    pub value: String,
}

impl UpstreamSecret {
    pub fn validate(&self) -> Result<(), Refusal> {
        let is_text = |text: &str, limit| {
            (1..=limit).contains(&text.len())
                && text.trim() == text
                && text.bytes().all(|b| matches!(b, b' '..=b'~'))
        };
        Refusal::unless(
            self.header.is_none() || self.query.is_none(),
            "give a header or a query name, not both",
        )?;
        Refusal::unless(
            self.header.iter().chain(&self.query).all(|name| is_text(name, MAX_NAME_BYTES)),
            "a credential's header or query name must be 1 to 100 printable ASCII characters",
        )?;
        let header = self.header_name().to_ascii_lowercase().replace('_', "-");
        Refusal::unless(
            matches!(header.as_str(), "authorization" | "cookie") || HttpOperation::may_send_header(&header),
            format_args!("a credential cannot set the header {:?}", self.header_name()),
        )?;
        Refusal::unless(
            is_text(&self.value, MAX_VALUE_BYTES),
            "a credential's value must be 1 to 8192 printable ASCII characters, with no space or line break at either end",
        )
    }

    pub(super) fn header_name(&self) -> &str {
        self.header.as_deref().unwrap_or("Authorization")
    }
}

impl fmt::Debug for UpstreamSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpstreamSecret")
            .field("header", &self.header)
            .field("query", &self.query)
            .finish_non_exhaustive()
    }
}
