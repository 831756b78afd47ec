//! Aggregates given/when/then, and the rules as seeded properties.
#![allow(clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod address_book;
mod aggregates;
mod allowances;
mod auto_revoke;
mod budgets;
mod decision;
mod examples;
mod invites;
mod pact;
mod tasks;
mod terms;
mod tokens;

use proptest::test_runner::{Config, RngSeed};

fn seeded() -> Config {
    Config { cases: 1000, rng_seed: RngSeed::Fixed(7700), failure_persistence: None, ..Config::default() }
}
