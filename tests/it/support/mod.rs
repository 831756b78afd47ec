//! A server of one's own for each test, and clients that share no code with ours.

mod agent;
mod fuzzing;
mod http;
mod mail;
mod mangler;
mod oauth;
mod people;
mod process;
mod remains;
mod script;
mod secrets;
mod server;

use std::time::Duration;

pub use agent::*;
pub use fuzzing::*;
pub use http::*;
pub use mail::*;
pub use mangler::*;
pub use oauth::*;
pub use people::*;
pub use process::*;
pub use secrets::*;
pub use serde_json::{Value, json};
pub use server::*;

/// Two tenants, open capabilities `echo` and `ration` (ten a day), and `transfer`, which needs approval.
pub const BANK: &str = include_str!("../../../examples/bank.toml");

pub fn required(variable: &str) -> String {
    std::env::var(variable)
        .unwrap_or_else(|_| panic!("{variable} is not set; run the tests with scripts/test"))
}

pub fn unique(prefix: &str) -> String {
    format!("{prefix}_{:016x}", rand::random::<u64>())
}

/// Waits for a worker or another process, never for a clock.
pub async fn eventually<T, F: Future<Output = Option<T>>>(what: &str, attempt: impl Fn() -> F) -> T {
    for _ in 0..1200 {
        if let Some(found) = attempt().await {
            return found;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    panic!("timed out waiting for {what}");
}

/// Serves a test's own routes on loopback until the test ends, and returns their base URL.
pub async fn mock(router: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let base = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move { axum::serve(listener, router).await });
    base
}
