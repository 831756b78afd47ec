//! Procura's command line, and the wiring that makes a server of the other crates.

mod admin;
mod audit;
mod cli;
pub mod config;
mod demo;
mod doctor;
mod erase;
mod key_file;
mod manage;
mod migrate;
pub mod remote;
mod rotate_master_key;
pub mod serve;
mod session;
pub mod telemetry;

pub use cli::Cli;
