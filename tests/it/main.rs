//! The server's behaviour over HTTP, against real PostgreSQL and RabbitMQ. Run with `scripts/test`.
#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod aap;
mod agent_auth;
mod aid;
mod auth_md;
mod auto_revoke;
mod cli;
mod compatibility;
mod console;
mod deploy;
mod doors;
mod faults;
mod hand_off;
mod hostile;
mod lifecycle;
mod mcp;
mod oauth;
mod oauth_clients;
mod osaurus;
mod pact;
mod paperclip;
mod people;
mod proof;
mod replay;
mod running;
mod siem;
mod sign_in;
mod store;
mod support;
mod team;
