//! The OAuth 2.1 and OpenID Connect server. Other protocols add their grants to its token endpoint.

mod authorize;
pub mod clients;
pub mod consent;
mod error;
pub mod grants;
mod introspection;
mod metadata;
pub mod minting;
mod request;
pub mod resources;
mod revocation;
mod userinfo;

use procura_domain::Protocol;

pub use self::authorize::asked_scopes;
pub use self::error::{invalid_grant, invalid_scope, refusal, shape};
pub use self::metadata::resource_metadata_url;
pub use self::request::{Params, TokenRequest};
use crate::web::Access::{AgentSide, Public};
use crate::web::Routes;

pub const AUTHORIZE: &str = "/oauth/authorize";
pub const DEVICE_AUTHORIZATION: &str = "/oauth/device_authorization";
pub const INTROSPECT: &str = "/oauth/introspect";
pub const JWKS: &str = "/.well-known/jwks.json";
pub const PAR: &str = "/oauth/par";
pub const REGISTER: &str = "/oauth/register";
pub const REVOKE: &str = "/oauth/revoke";
pub const TOKEN: &str = "/oauth/token";
pub const USERINFO: &str = "/oauth/userinfo";

pub fn routes(routes: &mut Routes) {
    routes.shaped(shape, |routes| {
        metadata::routes(routes);
        routes.under_each_issuer(Protocol::OAuth, |routes| {
            routes.get(AUTHORIZE, Public, authorize::authorize);
            routes.post(PAR, AgentSide, authorize::push);
            routes.post(DEVICE_AUTHORIZATION, AgentSide, grants::device_code::start);
            for path in [TOKEN, "/oauth2/token"] {
                routes.post(path, AgentSide, grants::token);
            }
            for path in [REVOKE, "/oauth2/revoke"] {
                routes.post(path, AgentSide, revocation::revoke);
            }
            routes.post(INTROSPECT, AgentSide, introspection::introspect);
            routes.get(USERINFO, AgentSide, userinfo::userinfo);
            routes.post(USERINFO, AgentSide, userinfo::userinfo);
            clients::registration::routes(routes);
        });
    });
}
