//! Stands between one server and the shared broker, so that a test can break the way without harming others.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, watch};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::broker::amqp_url;

/// The frames of `connection.blocked`, with an empty reason, and `connection.unblocked`.
const BLOCKED: &[u8] = &[1, 0, 0, 0, 0, 0, 5, 0, 10, 0, 60, 0, 0xce];
const UNBLOCKED: &[u8] = &[1, 0, 0, 0, 0, 0, 4, 0, 10, 0, 61, 0xce];

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Open,
    /// Connections are cut, and new ones too.
    Down,
    /// As under a resource alarm: a client that sends is told so, and is no longer read.
    Alarm,
}

pub struct BrokerProxy {
    pub url: String,
    /// Of its TLS listener, in PEM.
    pub certificate: String,
    way: watch::Sender<Way>,
    connections: Arc<AtomicUsize>,
    _listener: AbortOnDropHandle<()>,
}

impl BrokerProxy {
    /// The scheme is `amqp` or `amqps`.
    pub async fn start(scheme: &str) -> Self {
        let mut url: Url = amqp_url().parse().unwrap();
        let broker = url.socket_addrs(|| Some(5672)).unwrap()[0];
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_scheme(scheme).unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();

        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
        let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = config.with_single_cert(vec![identity.cert.der().clone()], key.into()).unwrap();
        let tls = (scheme == "amqps").then(|| TlsAcceptor::from(Arc::new(config)));

        let (way, watched) = watch::channel(Way::Open);
        let connections = Arc::new(AtomicUsize::new(0));
        let counted = connections.clone();
        let listening = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                counted.fetch_add(1, Ordering::Relaxed);
                let (tls, way) = (tls.clone(), watched.clone());
                tokio::spawn(async move {
                    let broker = TcpStream::connect(broker).await?;
                    match tls {
                        Some(tls) => carry(tls.accept(client).await?, broker, way).await,
                        None => carry(client, broker, way).await,
                    }
                });
            }
        });
        let _listener = AbortOnDropHandle::new(listening);
        Self { url: url.into(), certificate: identity.cert.pem(), way, connections, _listener }
    }

    pub fn set(&self, way: Way) {
        self.way.send_replace(way);
    }

    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::Relaxed)
    }
}

async fn carry(
    client: impl AsyncRead + AsyncWrite,
    mut broker: TcpStream,
    mut way: watch::Receiver<Way>,
) -> io::Result<()> {
    let (mut from_client, to_client) = tokio::io::split(client);
    let (mut from_broker, mut to_broker) = broker.split();
    let to_client = Mutex::new(to_client);
    let tell = async |frame: &[u8]| to_client.lock().await.write_all(frame).await;
    let mut alarm = way.clone();
    let upward = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_client.read(&mut buffer).await? {
            if *alarm.borrow() == Way::Alarm {
                tell(BLOCKED).await?;
                let _ = alarm.wait_for(|way| *way != Way::Alarm).await;
                tell(UNBLOCKED).await?;
            }
            to_broker.write_all(&buffer[..length]).await?;
        }
        Ok(())
    };
    // Frame by frame, so that ours never lands inside one of the broker's.
    let downward = async {
        let mut head = [0; 7];
        while from_broker.read_exact(&mut head).await.is_ok() {
            let mut rest = vec![0; u32::from_be_bytes(head[3..].try_into().unwrap()) as usize + 1];
            from_broker.read_exact(&mut rest).await?;
            tell(&[&head[..], &rest].concat()).await?;
        }
        Ok(())
    };
    tokio::select! {
        biased;
        _ = way.wait_for(|way| *way == Way::Down) => Ok(()),
        outcome = upward => outcome,
        outcome = downward => outcome,
    }
}
