//! Where the server is, as the outside sees it.

use std::str::FromStr;

use url::Url;

use crate::{ApprovalId, Refusal, TenantId, web_url};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Addresses {
    url: Url,
    base: String,
}

impl Addresses {
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Without a trailing slash.
    pub fn base(&self) -> &str {
        &self.base
    }

    pub fn issuer(&self, tenant: &TenantId) -> String {
        if *tenant == TenantId::main() { self.base.clone() } else { format!("{}/t/{tenant}", self.base) }
    }

    /// Where a person types a user code; `?code=` fills it in.
    pub fn device_page(&self, tenant: &TenantId) -> String {
        format!("{}/device", self.issuer(tenant))
    }

    pub fn approval_page(&self, tenant: &TenantId, approval: &ApprovalId) -> String {
        format!("{}/console/t/{tenant}/approvals/{approval}", self.base)
    }

    /// The token is in the fragment, which browsers send to no server or log.
    pub fn bootstrap_page(&self, token: &str) -> String {
        format!("{}/console/bootstrap#{token}", self.base)
    }

    pub fn invite_page(&self, token: &str) -> String {
        format!("{}/console/invite#{token}", self.base)
    }

    pub fn setup_page(&self, token: &str) -> String {
        format!("{}/console/setup#{token}", self.base)
    }
}

impl FromStr for Addresses {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let url = web_url(text)?;
        Refusal::unless(
            url.path() == "/" && url.query().is_none(),
            "the public URL cannot have a path or a query",
        )?;
        Ok(Self { base: url.origin().ascii_serialization(), url })
    }
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(url::Host::Domain(name)) => name == "localhost",
        Some(url::Host::Ipv4(address)) => address.is_loopback(),
        Some(url::Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
