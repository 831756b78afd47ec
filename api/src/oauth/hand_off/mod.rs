//! Key hand-off: OAuth's code and device flows ending in a dedicated API key, and keys made from keys.

mod downstream;
mod key;
mod order;

use procura_domain::{Protocol, Tenant};
use serde::Serialize;

pub use self::key::{KeyDetails, revoke, trade};
pub use self::order::KeyOrder;
use crate::oauth;
use crate::web::Access::AgentSide;
use crate::web::Routes;

pub const KEY_CODE: &str = "/oauth/keys/code";
pub const KEY_EXCHANGE: &str = "/oauth/keys";

pub fn routes(routes: &mut Routes) {
    routes.shaped(oauth::shape, |routes| {
        routes.under_each_issuer(Protocol::OAuth, |routes| {
            routes
                .post(KEY_CODE, AgentSide, downstream::mint)
                .summary("Make a one-time code for a narrower key");
            routes
                .post(KEY_EXCHANGE, AgentSide, downstream::exchange)
                .summary("Trade such a code for its key");
        });
    });
}

/// Hand-off's part of the authorization server's metadata.
#[derive(Serialize)]
pub struct Metadata {
    usage_limit_types_supported: [&'static str; 3],
    #[serde(skip_serializing_if = "Option::is_none")]
    downstream_code_endpoint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    downstream_exchange_endpoint: Option<String>,
}

impl Metadata {
    pub fn of(tenant: &Tenant, issuer: &str) -> Option<Self> {
        let at = |path: &str| tenant.offers_downstream_keys().then(|| format!("{issuer}{path}"));
        tenant.offers_hand_off().then(|| Self {
            usage_limit_types_supported: order::LIMIT_TYPES.map(|(name, _)| name),
            downstream_code_endpoint: at(KEY_CODE),
            downstream_exchange_endpoint: at(KEY_EXCHANGE),
        })
    }
}
