//! auth.md: an agent signs itself up, and a person claims it. The current protocol and the earlier ones
//! differ only in their shapes on the wire.

mod claim;
mod credentials;
mod current;
mod discovery;
mod earlier;
mod error;
pub mod grants;
mod guesses;
mod guide;
mod id_jag;
mod invitation;
mod mailed;
mod provider;
mod registering;
mod revocation;

use procura_domain::{Permission, Protocol};

pub use self::discovery::{Metadata, guide_url};
pub use self::invitation::{Invitation, open_claim};
pub use self::revocation::revoke_assertion;
use crate::oauth;
use crate::web::Access::{AgentSide, Own, Public};
use crate::web::Routes;

const GUIDE: &str = "/auth.md";
const API_CATALOG: &str = "/.well-known/api-catalog";
const IDENTITY: &str = "/agent/identity";
const CLAIM: &str = "/agent/identity/claim";
const EVENTS: &str = "/agent/event/notify";
const EARLIER_REGISTER: &str = "/agent/auth";
const EARLIER_REVOKE: &str = "/agent/auth/revoke";
/// The earlier dialects' `claim_url`. One has the agent post to it, and another has a person open it.
pub const CLAIM_PAGE: &str = "/agent/auth/claim";

const ID_JAG: &str = "urn:ietf:params:oauth:token-type:id-jag";
const ID_JAG_TYPE: &str = "oauth-id-jag+jwt";
const VERIFIED_EMAIL: &str = "verified_email";
const REVOKED_EVENT: &str = "https://schemas.workos.com/events/agent/auth/identity/assertion/revoked";

pub fn routes(routes: &mut Routes) {
    routes.shaped(oauth::shape, |routes| {
        routes.under_each_issuer(Protocol::AuthMd, |routes| {
            routes.get(GUIDE, Public, guide::guide).summary("How an agent signs itself up");
            routes.get(API_CATALOG, Public, discovery::api_catalog).summary("The APIs here (RFC 9727)");
            routes.post(IDENTITY, Public, current::register);
            routes.post(CLAIM, AgentSide, current::start_claim);

            routes.post(EARLIER_REGISTER, Public, earlier::register);
            routes.post(EARLIER_REVOKE, AgentSide, revocation::by_provider_or_agent);
            routes.post(CLAIM_PAGE, AgentSide, mailed::start);
            for step in ["complete", "verify-otp"] {
                routes.post(&format!("{CLAIM_PAGE}/{step}"), AgentSide, mailed::verify_and_complete);
            }
            routes.post(
                &format!("{CLAIM_PAGE}/confirm"),
                Own(Permission::ApprovalDecide),
                invitation::confirm,
            );
            routes.post("/agent/claim/trigger", AgentSide, mailed::trigger);
            routes.post("/agent/claim/verify", AgentSide, mailed::verify);
            routes.post("/agent/claim/complete", AgentSide, mailed::complete);
        });
    });
    routes.shaped(error::event_shape, |routes| {
        routes.under_each_issuer(Protocol::AuthMd, |routes| {
            routes.post(EVENTS, AgentSide, revocation::notify);
        });
    });
}
