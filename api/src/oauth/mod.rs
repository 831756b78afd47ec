//! OAuth 2.1 and OpenID Connect: clients, consent, grants and tokens, on which other protocols build.

pub mod clients;
pub mod consent;
pub mod error;
pub mod grants;
pub mod hand_off;
pub mod minting;
mod request;
pub mod resources;
mod scopes;
pub mod viewer;

pub use self::error::{invalid_grant, invalid_scope, refusal, shape};
pub use self::request::{Params, TokenRequest};
pub use self::resources::resource_metadata_url;
pub use self::scopes::asked_scopes;

pub const AUTHORIZE: &str = "/oauth/authorize";
pub const DEVICE_AUTHORIZATION: &str = "/oauth/device_authorization";
pub const INTROSPECT: &str = "/oauth/introspect";
pub const JWKS: &str = "/.well-known/jwks.json";
pub const PAR: &str = "/oauth/par";
pub const REGISTER: &str = "/oauth/register";
pub const REVOKE: &str = "/oauth/revoke";
pub const TOKEN: &str = "/oauth/token";
pub const USERINFO: &str = "/oauth/userinfo";
