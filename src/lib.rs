//! Procura's command line, and the wiring that makes a server of the other crates.

mod admin;
mod audit;
mod cli;
pub mod config;
mod demo;
mod erase;
mod manage;
pub mod remote;
pub mod serve;
mod session;
pub mod telemetry;

pub use cli::Cli;
