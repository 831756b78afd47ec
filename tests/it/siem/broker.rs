//! An exchange and a stream of a test's own on the shared broker, and a consumer of them.

use futures_util::StreamExt;
use lapin::message::Delivery;
use lapin::types::{AMQPValue, FieldTable};
use lapin::{Channel, Connection, Consumer};

use super::receiver::PATIENCE;
use crate::support::*;

pub fn amqp_url() -> String {
    required("PROCURA_TEST_AMQP_URL")
}

pub struct TestBus {
    /// Of both the exchange and the stream.
    pub name: String,
    url: String,
    connection: Connection,
}

pub struct Reader {
    consumer: Consumer,
    _connection: Connection,
}

impl TestBus {
    pub async fn new() -> Self {
        Self::named(unique("test")).await
    }

    pub async fn named(name: String) -> Self {
        Self::at(amqp_url(), name).await
    }

    pub async fn at(url: String, name: String) -> Self {
        Self { name, connection: Connection::connect(&url, <_>::default()).await.unwrap(), url }
    }

    /// The bank's configuration, ending in a `[bus]` table.
    pub fn config(&self) -> String {
        format!("{BANK}\n[bus]\nexchange = \"{0}\"\nstream = \"{0}\"\n", self.name)
    }

    pub async fn server(&self, url: &str) -> TestServer {
        TestServer::start(&self.config(), &["--amqp-url", url]).await
    }

    pub async fn channel(&self) -> Channel {
        self.connection.create_channel().await.unwrap()
    }

    /// From the stream's first offset, once the server has declared it.
    pub async fn read(&self) -> Reader {
        let open = || async {
            // Asking too early can cost the whole connection.
            let connection = Connection::connect(&self.url, <_>::default()).await.unwrap();
            let channel = connection.create_channel().await.unwrap();
            channel.basic_qos(5000, <_>::default()).await.unwrap();
            let from_first = arguments([("x-stream-offset", AMQPValue::LongString("first".into()))]);
            let consumer = channel
                .basic_consume(self.name.as_str().into(), "".into(), <_>::default(), from_first)
                .await
                .ok()?;
            Some(Reader { consumer, _connection: connection })
        };
        eventually("the stream", open).await
    }

    pub async fn remove(self) {
        let channel = self.channel().await;
        channel.queue_delete(self.name.as_str().into(), <_>::default()).await.unwrap();
        channel.exchange_delete(self.name.as_str().into(), <_>::default()).await.unwrap();
    }
}

impl Reader {
    pub async fn next(&mut self) -> (Delivery, Value) {
        let delivery =
            tokio::time::timeout(PATIENCE, self.consumer.next()).await.expect("a message").unwrap().unwrap();
        inspect("the bus", &delivery.data);
        let body = serde_json::from_slice(&delivery.data).unwrap();
        (delivery, body)
    }

    /// The log's events up to a position, with any repeats and without the checkpoints between them.
    pub async fn events_until(&mut self, last: i64) -> Vec<Value> {
        let mut events = Vec::new();
        while events.last().is_none_or(|event| super::position(event) < last) {
            events.extend(
                Some(self.next().await.1).filter(|event| event["type"] != "procura.audit.checkpoint"),
            );
        }
        events
    }
}

pub fn arguments<const N: usize>(pairs: [(&str, AMQPValue); N]) -> FieldTable {
    let mut table = FieldTable::default();
    pairs.into_iter().for_each(|(name, value)| _ = table.insert(name.into(), value));
    table
}
