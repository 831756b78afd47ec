use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, RawQuery};
use axum::response::{IntoResponse, Redirect};
use axum::routing::{any, get};
use futures_util::stream;
use procura_outbound::{FetchError, FetchPolicy, Fetcher};
use reqwest::Method;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use url::Url;

use crate::support::{FakeResolver, Server, fetcher, fetcher_with, loopback_policy};

async fn server() -> Server {
    let hop = async |Path(left): Path<u8>| match left {
        0 => "arrived".into_response(),
        _ => Redirect::temporary(&format!("/hop/{}", left - 1)).into_response(),
    };
    let endless = || stream::repeat_with(|| Ok::<_, Infallible>(vec![b' '; 1 << 16]));
    let router = Router::new()
        .route("/", get("hello"))
        .route("/hop/{left}", any(hop))
        .route("/to", get(async |RawQuery(target): RawQuery| Redirect::to(&target.unwrap())))
        .route("/bytes/{count}", get(async |Path(count): Path<usize>| vec![b' '; count]))
        .route("/endless", get(async move || Body::from_stream(endless())))
        .route("/stalled", get(async || Body::from_stream(stream::pending::<Result<String, Infallible>>())));
    Server::start(router).await
}

/// Puts TLS in front of `server`. Returns its URL and its certificate.
async fn with_tls(server: &Server) -> (Url, String) {
    let made = rcgen::generate_simple_self_signed(["api.test".to_owned()]).unwrap();
    let key = made.signing_key.serialize_der().try_into().unwrap();
    let provider = Arc::new(tokio_rustls::rustls::crypto::aws_lc_rs::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![made.cert.der().clone()], key);
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://api.test:{}/", listener.local_addr().unwrap().port());
    let port = server.port;
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            if let Ok(mut outer) = acceptor.accept(socket).await {
                let mut inner = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
                tokio::spawn(async move { tokio::io::copy_bidirectional(&mut outer, &mut inner).await });
            }
        }
    });
    (url.parse().unwrap(), made.cert.pem())
}

fn only_host(host: String) -> Fetcher {
    fetcher_with(FetchPolicy { allow_hosts: vec![host], ..FetchPolicy::default() })
}

#[tokio::test]
async fn loopback_is_refused_by_default_however_it_is_spelled() {
    let (server, fetcher) = (server().await, fetcher_with(FetchPolicy::default()));
    for host in
        ["127.0.0.1", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:127.0.0.1]", "localhost", "api.test"]
    {
        for (scheme, refusal) in [("https", FetchError::NoAllowedAddress), ("http", FetchError::NotHttps)] {
            let url = format!("{scheme}://{host}:{}/", server.port).parse().unwrap();
            assert_eq!(fetcher.get(&url).await.unwrap_err(), refusal, "{url}");
        }
    }
    assert!(server.seen().is_empty());
}

#[tokio::test]
async fn an_unknown_name_reads_like_a_private_one() {
    let error = fetcher().get(&"https://api.invalid/".parse().unwrap()).await.unwrap_err();
    assert_eq!(error, FetchError::NoAllowedAddress);
}

#[test]
fn other_schemes_and_passwords_are_refused() {
    let fetcher = fetcher();
    assert_eq!(fetcher.check(&"ftp://api.test/".parse().unwrap()), Err(FetchError::NotHttps));
    assert_eq!(fetcher.check(&"https://me:pw@api.test/".parse().unwrap()), Err(FetchError::UserInUrl));
}

#[tokio::test]
async fn an_allowed_network_opens_only_itself() {
    let server = server().await;
    assert_eq!(fetcher().get(&server.url("/")).await.unwrap().body, "hello");
    let other =
        FetchPolicy { allow_networks: vec!["192.0.2.0/24".parse().unwrap()], ..FetchPolicy::default() };
    let request = fetcher_with(other).request(Method::POST, &server.url("/")).unwrap();
    assert_eq!(FetchError::from(request.send().await.unwrap_err()), FetchError::NoAllowedAddress);
    assert_eq!(server.seen().len(), 1);
}

#[tokio::test]
async fn an_allowed_host_opens_only_its_port_even_through_a_redirect() {
    let (open, closed) = (server().await, server().await);
    let fetcher = only_host(format!("API.test:{}", open.port));
    assert_eq!(fetcher.get(&open.url("/")).await.unwrap().body, "hello");
    assert_eq!(fetcher.get(&closed.url("/")).await.unwrap_err(), FetchError::NotHttps);
    let detour = open.url(&format!("/to?https://api.test:{}/", closed.port));
    assert_eq!(fetcher.get(&detour).await.unwrap_err(), FetchError::NoAllowedAddress);
    assert!(closed.seen().is_empty());
}

#[tokio::test]
async fn the_checked_lookup_is_the_only_one() {
    let (server, resolver) = (server().await, Arc::new(FakeResolver::default()));
    Fetcher::with_resolver(loopback_policy(), resolver.clone()).unwrap().get(&server.url("/")).await.unwrap();
    assert_eq!(resolver.lookups.load(SeqCst), 1);
}

#[tokio::test]
async fn a_private_ca_is_trusted_only_when_configured() {
    let (url, pem) = with_tls(&server().await).await;
    assert_eq!(fetcher().get(&url).await.unwrap_err(), FetchError::Connect);
    let trusting = fetcher_with(FetchPolicy { extra_ca_pem: vec![pem], ..loopback_policy() });
    assert_eq!(trusting.get(&url).await.unwrap().body, "hello");
}

#[tokio::test]
async fn documents_follow_three_redirects_and_requests_none() {
    let (server, fetcher) = (server().await, fetcher());
    assert_eq!(fetcher.get(&server.url("/hop/3")).await.unwrap().url, server.url("/hop/0"));
    assert_eq!(fetcher.get(&server.url("/hop/4")).await.unwrap_err(), FetchError::TooManyRedirects);
    let response = fetcher.request(Method::POST, &server.url("/hop/1")).unwrap().send().await.unwrap();
    assert_eq!(response.status(), 307);
}

#[tokio::test]
async fn documents_are_limited_in_size_and_time() {
    let (server, fetcher) = (server().await, fetcher());
    assert_eq!(fetcher.get(&server.url("/bytes/1048576")).await.unwrap().body.len(), 1 << 20);
    for path in ["/bytes/1048577", "/endless"] {
        assert_eq!(fetcher.get(&server.url(path)).await.unwrap_err(), FetchError::TooLarge(1 << 20));
    }
    assert_eq!(fetcher.get(&server.url("/missing")).await.unwrap_err(), FetchError::Status(404));
    assert_eq!(fetcher.get(&server.url("/stalled")).await.unwrap_err(), FetchError::Timeout);
}

#[test]
fn a_bad_policy_names_its_fault() {
    for host in ["api.test", "*.test:443", "http://api.test:80"] {
        let error =
            Fetcher::new(FetchPolicy { allow_hosts: vec![host.to_owned()], ..FetchPolicy::default() });
        assert!(error.unwrap_err().to_string().contains(host));
    }
    let error =
        Fetcher::new(FetchPolicy { extra_ca_pem: vec!["ca.pem".to_owned()], ..FetchPolicy::default() });
    assert!(error.unwrap_err().to_string().contains("no PEM certificate"));
}

#[tokio::test]
async fn no_policy_opens_a_forbidden_address() {
    let server = server().await;
    let host = format!("0.0.0.0:{}", server.port);
    let url = format!("https://{host}/").parse().unwrap();
    let policy = FetchPolicy {
        allow_networks: vec!["0.0.0.0/0".parse().unwrap()],
        allow_hosts: vec![host],
        ..FetchPolicy::default()
    };
    assert_eq!(fetcher_with(policy).check(&url), Err(FetchError::NoAllowedAddress));
}

#[tokio::test]
async fn a_proxy_in_the_environment_is_not_used() {
    let proxy = server().await;
    let child = tokio::process::Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "fetcher::the_checked_lookup_is_the_only_one"])
        .env_clear()
        .envs(["http_proxy", "ALL_PROXY"].map(|name| (name, format!("http://127.0.0.1:{}", proxy.port))))
        .output();
    assert!(String::from_utf8(child.await.unwrap().stdout).unwrap().contains("1 passed"));
    assert!(proxy.seen().is_empty());
}

#[tokio::test]
async fn a_closed_policy_calls_listed_hosts_and_looks_up_no_other() {
    let (server, resolver) = (server().await, Arc::new(FakeResolver::default()));
    let allow_hosts = vec![format!("api.test:{}", server.port)];
    let policy = FetchPolicy { allow_hosts, listed_only: true, ..FetchPolicy::default() };
    let fetcher = Fetcher::with_resolver(policy, resolver.clone()).unwrap();
    assert_eq!(
        fetcher.get(&"https://other.test/".parse().unwrap()).await.unwrap_err(),
        FetchError::NoAllowedAddress
    );
    assert_eq!(fetcher.check(&"https://11.0.0.1/".parse().unwrap()), Err(FetchError::NoAllowedAddress));
    assert_eq!(resolver.lookups.load(SeqCst), 0);
    fetcher.get(&server.url("/")).await.unwrap();
}
