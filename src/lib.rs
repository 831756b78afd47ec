//! Procura's command line, and the wiring that makes a server of the other crates.

mod admin;
mod cli;
pub mod config;
mod demo;
pub mod remote;
pub mod serve;
pub mod telemetry;

pub use cli::Cli;
