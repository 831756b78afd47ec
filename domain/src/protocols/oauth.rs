use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{Refusal, Seconds, Tenant, web_url};

/// Retired signing keys are believed for this long, so no token may outlast it.
pub const LONGEST_ACCESS_TOKEN: Seconds = Seconds::DAY;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OAuthSettings {
    /// Let clients register themselves.
    pub dynamic_registration: bool,
    /// Accept the URL of a metadata document as a client's id.
    pub client_documents: bool,
    /// APIs that tokens may be addressed to, beside this server and the capabilities' locations.
    pub resources: BTreeSet<String>,
    pub access_token_seconds: Seconds,
    /// A refresh token, and its agent, end after this long without use.
    pub refresh_token_seconds: Seconds,
    /// A person's approval ends after this long, however much it is used.
    pub authorization_seconds: Seconds,
    /// A refresh token that comes again within this time is a retry; after it, a theft.
    pub refresh_grace_seconds: Seconds,
    /// A client that registered itself and never got access is forgotten after this long.
    pub unused_client_seconds: Seconds,
    /// Demand a DPoP nonce with every use of a token, not only at the token endpoint.
    pub dpop_nonce_everywhere: bool,
}

impl Default for OAuthSettings {
    fn default() -> Self {
        Self {
            dynamic_registration: true,
            client_documents: true,
            resources: BTreeSet::new(),
            access_token_seconds: Seconds::HOUR,
            refresh_token_seconds: Seconds::days(30),
            authorization_seconds: Seconds::days(90),
            refresh_grace_seconds: Seconds(10),
            unused_client_seconds: Seconds::days(7),
            dpop_nonce_everywhere: false,
        }
    }
}

impl OAuthSettings {
    pub(crate) fn validate(&self, _: &Tenant) -> Result<(), Refusal> {
        Refusal::unless(self.resources.len() <= 100, "resources holds at most 100 URLs")?;
        self.resources.iter().try_for_each(|resource| web_url(resource).map(drop))?;
        Refusal::unless(
            (Seconds(1)..=LONGEST_ACCESS_TOKEN).contains(&self.access_token_seconds),
            "access_token_seconds must be 1 to 86400",
        )?;
        Refusal::unless(self.refresh_grace_seconds <= Seconds(300), "refresh_grace_seconds is at most 300")?;
        let lifetimes = [self.refresh_token_seconds, self.authorization_seconds, self.unused_client_seconds];
        Refusal::unless(!lifetimes.contains(&Seconds(0)), "every lifetime must be above 0 seconds")
    }
}
