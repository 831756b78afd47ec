//! Everything that the server sends out over HTTP. All of it leaves through the one [`Fetcher`].

mod cache;
mod fetch;
pub mod import;
mod jwks;
pub mod upstream;

pub use cache::{DocumentCache, Keeping};
pub use fetch::{AddressKind, Document, FetchError, FetchPolicy, Fetcher, Resolver, read_body};
pub use jwks::{JwksCache, JwksError, KeySet, VerifyingKey};
pub use upstream::{Answer, Caller, Failure, UpstreamSecret};
