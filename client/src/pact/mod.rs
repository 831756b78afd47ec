//! The client's side of PACT: a [`Host`] that lasts, and [`Session`]s whose keys are never stored.

mod host;
mod provider;
mod session;
mod wire;

pub use host::{Attestation, Host, Login};
pub use provider::{ClientCredentials, Provider};
pub use session::{Pending, Session};
pub use wire::{Display, Narrowing, Request, SessionGrant, Token};

pub(crate) use host::HostKeyRecord;
