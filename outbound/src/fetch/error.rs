/// Why a request failed. No text holds a URL or an address, so each can be shown to whoever supplied the URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FetchError {
    #[error("{0}")]
    Policy(String),
    #[error(
        "the URL must be https; plain http works only for private addresses that the server's configuration allows"
    )]
    NotHttps,
    #[error("a URL cannot hold a user name or a password")]
    UserInUrl,
    /// One error for both causes, so that nobody can learn from it which internal names exist.
    #[error("the host is unknown, or its address is not allowed by the server's configuration")]
    NoAllowedAddress,
    #[error("no connection could be made, or the host's certificate is not trusted")]
    Connect,
    #[error("the host did not answer in time")]
    Timeout,
    #[error("the connection broke before the whole answer came")]
    Broken,
    #[error("the answer has status {0}")]
    Status(u16),
    #[error("the answer is over the limit of {0} bytes")]
    TooLarge(usize),
    #[error("there are more than 3 redirects")]
    TooManyRedirects,
    #[error("a redirect has no usable location")]
    BadRedirect,
}

impl FetchError {
    /// True if the host gave no verdict, so that trying later may work.
    pub fn is_outage(&self) -> bool {
        use FetchError::*;
        matches!(self, NoAllowedAddress | Connect | Timeout | Broken | Status(408 | 429 | 500..))
    }
}

/// Drops the original's text, which names the URL and so may hold a secret.
impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        let known = if error.is_timeout() {
            Self::Timeout
        } else if error.is_dns() {
            Self::NoAllowedAddress
        } else if error.is_connect() {
            Self::Connect
        } else {
            Self::Broken
        };
        tracing::debug!(error = ?error.without_url(), "an outbound request failed");
        known
    }
}
