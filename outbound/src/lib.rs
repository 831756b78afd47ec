//! Everything that the server sends out over HTTP. All of it leaves through the one [`Fetcher`].

mod fetch;
pub mod import;
mod jwks;
pub mod upstream;

pub use fetch::{AddressKind, Document, FetchError, FetchPolicy, Fetcher, Resolver};
pub use jwks::{JwksCache, JwksError};
pub use upstream::{Answer, Caller, Failure, UpstreamSecret};
