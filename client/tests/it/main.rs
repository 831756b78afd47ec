//! The client against scripted servers on loopback, and against the official Agent Auth server.
#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod approval;
mod capabilities;
mod cli;
mod connect;
mod discovery;
mod execute;
mod host;
mod jobs;
mod official;
mod pact;
mod resource;
mod rotation;
mod support;
