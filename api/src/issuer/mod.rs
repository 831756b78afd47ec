//! The authorization server's endpoints, each of which serves OAuth and the protocols that extend it.

mod authorize;
mod introspection;
mod metadata;
mod revocation;
mod token;
mod userinfo;

use procura_domain::Protocol;

use crate::oauth::{
    AUTHORIZE, DEVICE_AUTHORIZATION, INTROSPECT, PAR, REVOKE, TOKEN, USERINFO, clients, grants, shape,
};
use crate::web::Access::{AgentSide, Public};
use crate::web::Routes;

pub fn routes(routes: &mut Routes) {
    routes.shaped(shape, |routes| {
        metadata::routes(routes);
        // AID's shell client appends its path to the issuer as it was typed, final slash and all.
        routes.under_each_issuer(Protocol::Aid, |routes| {
            _ = routes.post(&format!("/{TOKEN}"), AgentSide, token::token)
        });
        routes.under_each_issuer(Protocol::OAuth, |routes| {
            routes.get(AUTHORIZE, Public, authorize::authorize);
            routes.post(PAR, AgentSide, authorize::push);
            routes.post(DEVICE_AUTHORIZATION, AgentSide, grants::device_code::start);
            for path in [TOKEN, "/oauth2/token"] {
                routes.post(path, AgentSide, token::token);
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
