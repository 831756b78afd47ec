//! RabbitMQ: the relay of the whole log, and the publisher that it shares with subscriptions.

mod broker;
mod checkpoints;
mod link;
mod message;
mod publisher;
mod relay;

pub use broker::{BusError, BusOptions};
pub use link::probe_broker;

pub(crate) use broker::Broker;
pub(crate) use message::Message;
pub(crate) use publisher::Publisher;
pub(crate) use relay::start;
