use lapin::uri::AMQPUri;

const MAX_NAME_BYTES: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BusOptions {
    /// A durable topic exchange.
    pub exchange: String,
    /// A durable stream, bound to everything in the exchange.
    pub stream: String,
    /// PEM certificates that `amqps` trusts, beside the system's.
    pub ca_certificates: Option<String>,
}

impl Default for BusOptions {
    fn default() -> Self {
        Self {
            exchange: "procura.events".to_owned(),
            stream: "procura.log".to_owned(),
            ca_certificates: None,
        }
    }
}

/// These reach logs and health, so none repeats the URL.
#[derive(Debug, thiserror::Error)]
pub enum BusError {
    #[error("the AMQP URL is not valid; expected amqp://user:password@host:5672/%2f, or amqps:// for TLS")]
    Url,
    #[error(
        "the name of the bus's {0} is 1 to {MAX_NAME_BYTES} letters, digits and _ - . : and cannot start with amq."
    )]
    Name(&'static str),
    #[error("the server has no AMQP URL")]
    NoBroker,
    #[error("RabbitMQ: {0}")]
    Broker(#[from] lapin::Error),
    #[error("RabbitMQ did not answer in time")]
    Timeout,
    #[error("RabbitMQ is blocking publishers, because of a memory or disk alarm")]
    Blocked,
    #[error("RabbitMQ refused a message; a bound queue may be full")]
    Refused,
    #[error("RabbitMQ had no queue for a message; the stream will be declared again")]
    Unroutable,
}

/// Where to publish. It holds the password, so it is not `Debug`.
#[derive(Clone)]
pub(crate) struct Broker {
    pub address: AMQPUri,
    pub options: BusOptions,
}

impl Broker {
    pub fn new(url: &str, options: BusOptions) -> Result<Self, BusError> {
        for (what, name) in [("exchange", &options.exchange), ("stream", &options.stream)] {
            let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte));
            if !is_plain || name.starts_with("amq.") || !(1..=MAX_NAME_BYTES).contains(&name.len()) {
                return Err(BusError::Name(what));
            }
        }
        Ok(Self { address: url.parse().map_err(|_| BusError::Url)?, options })
    }

    /// Another exchange and stream, named after these.
    pub fn branch(&self, suffix: &str) -> Self {
        let mut branch = self.clone();
        branch.options.exchange += &format!(".{suffix}");
        branch.options.stream += &format!(".{suffix}");
        branch
    }
}
