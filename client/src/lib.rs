//! The agent's side and the resource server's side of Agent Auth.
//!
//! [`Client`] holds an agent's keys and offers the protocol's client tools; [`cli`] exposes them as
//! commands and as an MCP server. [`Checker`] lets an API ask Procura about its callers.

mod agent;
pub mod cli;
mod config;
mod constraints;
mod error;
pub mod identity;
mod keys;
mod mcp;
mod net;
pub mod pact;
mod resource;
mod store;
mod text;
mod tokens;
mod wire;

pub use agent::{Client, Connection, Execution, Outcome, ProviderList, SignedJwt, StreamEvent, Viewer};
pub use config::{Access, Config};
pub use error::{Error, Refusal, Result};
pub use resource::{Caller, Check, Checker, Denial, DpopProof, Require, RequireLayer};
pub use wire::*;
