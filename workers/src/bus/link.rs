//! One connection to the broker, with its exchange and stream declared and confirms on.

use futures_util::future::maybe_done;
use futures_util::poll;
use lapin::options::{BasicPublishOptions, ExchangeDeclareOptions, QueueDeclareOptions};
use lapin::tcp::OwnedTLSConfig;
use lapin::types::{AMQPValue, FieldTable, ShortString};
use lapin::{BasicProperties, Channel, Confirmation, Connection, ConnectionProperties, ExchangeKind};

use super::message::Message;
use super::{Broker, BusError, BusOptions};

const PERSISTENT: u8 = 2;
const REPLY_SUCCESS: u16 = 200;

pub(super) struct Link {
    connection: Connection,
    channel: Channel,
    exchange: ShortString,
}

impl Link {
    pub async fn open(broker: &Broker) -> Result<Self, BusError> {
        let (connection, options) = (connect(broker).await?, &broker.options);
        let channel = connection.create_channel().await?;
        let exchange = ShortString::from(options.exchange.as_str());
        let stream = ShortString::from(options.stream.as_str());

        let durable = ExchangeDeclareOptions { durable: true, ..ExchangeDeclareOptions::default() };
        channel
            .exchange_declare(exchange.clone(), ExchangeKind::Topic, durable, FieldTable::default())
            .await?;
        let durable = QueueDeclareOptions { durable: true, ..QueueDeclareOptions::default() };
        channel.queue_declare(stream.clone(), durable, table("x-queue-type", "stream")).await?;
        channel
            .queue_bind(stream, exchange.clone(), "#".into(), <_>::default(), FieldTable::default())
            .await?;
        channel.confirm_select(<_>::default()).await?;
        Ok(Self { connection, channel, exchange })
    }

    pub fn is_open(&self) -> bool {
        self.connection.status().connected() && self.channel.status().connected()
    }

    pub fn is_blocked(&self) -> bool {
        self.connection.status().connected() && self.connection.status().blocked()
    }

    /// Counts in `confirmed` how many from the start the broker has taken.
    pub async fn publish(&self, messages: &[Message], confirmed: &mut usize) -> Result<(), BusError> {
        let mandatory = BasicPublishOptions { mandatory: true, immediate: false };
        let mut sendings = Vec::with_capacity(messages.len());
        for message in messages {
            let (exchange, key) = (self.exchange.clone(), message.routing_key.as_str().into());
            let sending =
                self.channel.basic_publish(exchange, key, mandatory, &message.body, properties(message));
            // The first poll queues the frames, which fixes their order. Awaiting would cost a write each.
            let mut sending = Box::pin(maybe_done(sending));
            let _ = poll!(&mut sending);
            sendings.push(sending);
        }
        for mut sending in sendings {
            sending.as_mut().await;
            match sending.as_mut().take_output().ok_or(BusError::Refused)??.await? {
                Confirmation::Ack(None) => *confirmed += 1,
                Confirmation::Ack(Some(_)) => return Err(BusError::Unroutable),
                Confirmation::Nack(_) | Confirmation::NotRequested => return Err(BusError::Refused),
            }
        }
        Ok(())
    }
}

/// Signs in to the broker, and declares nothing.
pub async fn probe_broker(url: &str, options: BusOptions) -> Result<(), BusError> {
    let connection = connect(&Broker::new(url, options)?).await?;
    Ok(connection.close(REPLY_SUCCESS, "".into()).await?)
}

async fn connect(Broker { address, options }: &Broker) -> Result<Connection, BusError> {
    let connecting = Connection::connect_uri_with_config(
        address.clone(),
        ConnectionProperties::default().with_connection_name("procura".into()),
        OwnedTLSConfig { cert_chain: options.ca_certificates.clone(), ..OwnedTLSConfig::default() },
        lapin::runtime::default_runtime()?,
    );
    Ok(connecting.await?)
}

fn properties(message: &Message) -> BasicProperties {
    let properties = BasicProperties::default()
        .with_delivery_mode(PERSISTENT)
        .with_content_type(message.media_type.into())
        .with_message_id(message.id.as_str().into());
    match &message.traceparent {
        Some(traceparent) => properties.with_headers(table("traceparent", traceparent)),
        None => properties,
    }
}

fn table(name: &str, value: &str) -> FieldTable {
    let mut table = FieldTable::default();
    table.insert(name.into(), AMQPValue::LongString(value.into()));
    table
}
