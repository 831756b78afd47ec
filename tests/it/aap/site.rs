//! An operator's or a provider's site, with TLS on loopback.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, StatusCode, Uri};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::server::TlsStream;

use crate::support::*;

pub const IDENTITY: &str = "/.well-known/agent-identity.json";
pub const JWKS: &str = "/.well-known/agent-jwks.json";

/// A self-signed certificate for `localhost`, which any number of sites can use.
pub struct Certificate {
    pub file: tempfile::NamedTempFile,
    acceptor: TlsAcceptor,
}

#[derive(Clone)]
pub struct Site {
    pub domain: String,
    answers: Arc<Mutex<BTreeMap<String, (u16, Value)>>>,
    visits: Arc<Mutex<Vec<Visit>>>,
}

#[derive(Clone)]
pub struct Visit {
    path: String,
    pub headers: HeaderMap,
    pub body: String,
}

struct TlsListener(TcpListener, TlsAcceptor);

impl Certificate {
    pub fn new() -> Self {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = config.with_single_cert(vec![made.cert.der().clone()], key.into()).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, made.cert.pem()).unwrap();
        Self { file, acceptor: Arc::new(config).into() }
    }
}

impl Site {
    pub async fn start(certificate: &Certificate) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let domain = format!("localhost:{}", listener.local_addr().unwrap().port());
        let site = Self { domain, answers: Arc::default(), visits: Arc::default() };
        let served = site.clone();
        let answer = async move |uri: Uri, headers: HeaderMap, body: String| {
            served.visits.lock().unwrap().push(Visit { path: uri.path().to_owned(), headers, body });
            let (status, body) =
                served.answers.lock().unwrap().get(uri.path()).cloned().unwrap_or((404, json!({})));
            (StatusCode::from_u16(status).unwrap(), axum::Json(body))
        };
        let listener = TlsListener(listener, certificate.acceptor.clone());
        tokio::spawn(async move { axum::serve(listener, axum::Router::new().fallback(answer)).await });
        site
    }

    pub fn url(&self, path: &str) -> String {
        format!("https://{}{path}", self.domain)
    }

    pub fn publish(&self, path: &str, document: Value) {
        self.answers.lock().unwrap().insert(path.to_owned(), (200, document));
    }

    pub fn fail(&self, path: &str) {
        self.answers.lock().unwrap().insert(path.to_owned(), (503, json!({})));
    }

    pub fn publish_identity(&self, changes: Value) {
        let identity = json!({
            "operator": "Acme Agents", "domain": self.domain, "contact": "security@acme.example",
            "signing_keys": self.url(JWKS), "webhook_url": self.url("/hook"),
        });
        self.publish(IDENTITY, merged(identity, changes));
    }

    pub fn visits(&self, path: &str) -> Vec<Visit> {
        self.visits.lock().unwrap().iter().filter(|visit| visit.path == path).cloned().collect()
    }
}

impl axum::serve::Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, peer) = self.0.accept().await.unwrap();
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, peer);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.0.local_addr()
    }
}
