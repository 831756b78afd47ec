//! RabbitMQ: the relay of the whole log, and the publisher that it uses.

mod broker;
mod checkpoints;
mod link;
mod publisher;
mod relay;

pub use broker::{BusError, BusOptions};

pub(crate) use broker::Broker;
pub(crate) use relay::start;
