//! Server processes under load, on a PostgreSQL and a RabbitMQ of their own that can be broken.

mod busy;
mod clients;
mod evidence;
mod failover;
mod fleet;
mod forgeries;
mod ledger;
pub mod postgres;
mod promises;
mod rabbitmq;
mod refusing;
mod restoring;
mod services;
mod storm;
mod wire;

use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::time::sleep;

use self::clients::under_load;
use self::evidence::Evidence;
use self::fleet::Fleet;
use self::ledger::Ledger;
use self::postgres::Postgres;
use crate::support::*;

const TWO_REPLICAS: &[&str] = &["all", "api"];

fn setting(variable: &str, default: u64) -> u64 {
    std::env::var(variable)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{variable} is not a number")))
}

/// Fixes the clients' choices, and the order and length of the faults; not how the processes interleave.
fn seed() -> u64 {
    setting("PROCURA_FAULT_SEED", 1)
}
