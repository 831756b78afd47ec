use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::StatusCode;
use axum::response::AppendHeaders;
use procura_domain::{DateTime, PublicKey};
use procura_outbound::{FetchError, JwksCache, JwksError};
use serde_json::{Value, json};

use crate::support::{Server, fetcher};

type Headers = &'static [(&'static str, &'static str)];

struct Publisher {
    server: Server,
    reply: Arc<Mutex<(StatusCode, String)>>,
    cache: JwksCache,
}

impl Publisher {
    async fn start(headers: Headers) -> Self {
        let reply = Arc::new(Mutex::new((StatusCode::OK, json!({"keys": [jwk(1)]}).to_string())));
        let shared = reply.clone();
        let answer = move || {
            let (status, body) = shared.lock().unwrap().clone();
            async move { (status, AppendHeaders(headers.to_vec()), body) }
        };
        Self {
            server: Server::start(Router::new().fallback(answer)).await,
            reply,
            cache: JwksCache::new(fetcher()),
        }
    }

    fn publish(&self, status: u16, body: Value) {
        *self.reply.lock().unwrap() = (status.try_into().unwrap(), body.to_string());
    }

    async fn key(&self, seed: u8, second: i64) -> Result<PublicKey, JwksError> {
        self.cache.key(&self.server.at("/jwks"), &format!("k{seed}"), at(second)).await
    }

    fn fetches(&self) -> usize {
        self.server.seen().len()
    }
}

fn at(second: i64) -> DateTime {
    DateTime::from_timestamp(1_800_000_000 + second, 0).unwrap()
}

fn key(seed: u8) -> PublicKey {
    PublicKey::ed25519(ed25519_dalek::SigningKey::from_bytes(&[seed; 32]).verifying_key().as_bytes())
}

fn jwk(seed: u8) -> Value {
    json!({"kty": "OKP", "crv": "Ed25519", "kid": format!("k{seed}"), "x": json!(key(seed))["x"]})
}

fn jwk_with(seed: u8, member: &str, value: Value) -> Value {
    let mut jwk = jwk(seed);
    jwk[member] = value;
    jwk
}

#[tokio::test]
async fn cache_headers_count_between_five_minutes_and_a_day() {
    let dated: Headers =
        &[("date", "Tue, 15 Nov 1994 08:00:00 GMT"), ("expires", "Tue, 15 Nov 1994 09:00:00 GMT")];
    let cases: [(Headers, i64); 6] = [
        (&[], 300),
        (&[("cache-control", "max-age=900, no-store")], 300),
        (&[("cache-control", "public, Max-Age=900")], 900),
        (&[("cache-control", "max-age=900"), ("age", "100")], 800),
        (&[("cache-control", "max-age=99999999999")], 86_400),
        (dated, 3600),
    ];
    for (headers, lifetime) in cases {
        let publisher = Publisher::start(headers).await;
        for (second, fetches) in [(0, 1), (lifetime - 1, 1), (lifetime, 2)] {
            assert_eq!(publisher.key(1, second).await, Ok(key(1)));
            assert_eq!(publisher.fetches(), fetches, "{headers:?} at {second}");
        }
    }
}

#[tokio::test]
async fn an_unknown_kid_refreshes_at_most_every_five_seconds() {
    let publisher = Publisher::start(&[]).await;
    publisher.key(1, 0).await.unwrap();
    publisher.publish(200, json!({"keys": [jwk(2)]}));
    assert_eq!(publisher.key(2, 4).await, Err(JwksError::UnknownKid));
    assert_eq!(publisher.key(2, 5).await, Ok(key(2)));
    assert_eq!(publisher.key(1, 6).await, Err(JwksError::UnknownKid));
    assert_eq!(publisher.fetches(), 2);
}

#[tokio::test]
async fn concurrent_callers_share_one_fetch() {
    let publisher = Publisher::start(&[]).await;
    let keys = futures_util::future::join_all((0..20).map(|second| publisher.key(1, second))).await;
    assert_eq!(keys, vec![Ok(key(1)); 20]);
    assert_eq!(publisher.fetches(), 1);
}

#[tokio::test]
async fn old_keys_outlive_an_outage_by_an_hour() {
    let publisher = Publisher::start(&[]).await;
    publisher.key(1, 0).await.unwrap();
    publisher.publish(503, json!({}));
    assert_eq!(publisher.key(1, 3899).await, Ok(key(1)));
    assert_eq!(publisher.key(1, 3900).await, Err(FetchError::Status(503).into()));
    assert_eq!(publisher.fetches(), 2, "failures have a cooldown too");
}

#[tokio::test]
async fn a_withdrawn_set_is_not_an_outage() {
    for (status, body) in [(404, json!({})), (200, json!({"keys": []}))] {
        let publisher = Publisher::start(&[]).await;
        publisher.key(1, 0).await.unwrap();
        publisher.publish(status, body);
        assert!(!publisher.key(1, 300).await.unwrap_err().is_outage());
    }
}

#[tokio::test]
async fn each_content_rule_refuses_the_set() {
    let beside = |other: Value| json!({"keys": [jwk(1), other]});
    let cases = [
        (json!("text"), "not a JSON object"),
        (json!([[jwk(1)]]), "not a JSON object"),
        (json!({"keys": []}), "no keys"),
        (json!({"keys": (1..=21).map(jwk).collect::<Vec<_>>()}), "more than 20"),
        (beside(json!({"kty": "oct", "k": "AA"})), "symmetric"),
        (beside(json!({"x": "AA"})), "kty"),
        (beside(json!({"kty": "EC", "crv": "P-256", "x": "AA"})), "lacks a parameter"),
        (beside(json!({"kty": "RSA", "n": "AA"})), "lacks a parameter"),
        (beside(jwk_with(2, "d", json!("AA"))), "private key"),
        (beside(jwk_with(2, "x", json!("AA"))), "malformed"),
        (beside(jwk_with(2, "x", json!("A".repeat(43)))), "weak"),
        (beside(jwk_with(2, "kid", json!("k1"))), "share a kid"),
        (beside(jwk_with(2, "kid", json!("k".repeat(257)))), "over 256"),
    ];
    let publisher = Publisher::start(&[]).await;
    for (second, (body, problem)) in (0..).step_by(5).zip(cases) {
        publisher.publish(200, body);
        let error = publisher.key(1, second).await.unwrap_err().to_string();
        assert!(error.contains(problem), "{error} should name {problem}");
    }
}

#[tokio::test]
async fn only_ed25519_signing_keys_are_offered() {
    let publisher = Publisher::start(&[]).await;
    let rsa = json!({"kty": "RSA", "n": "AQAB", "e": "AQAB"});
    let keys =
        [jwk(1), rsa.clone(), jwk_with(2, "use", json!("enc")), jwk_with(3, "crv", json!("X25519")), jwk(4)];
    publisher.publish(200, json!({"keys": keys}));
    let url = publisher.server.at("/jwks");
    assert_eq!(publisher.cache.keys(&url, at(0)).await, Ok(vec![key(1), key(4)]));
    publisher.publish(200, json!({"keys": [rsa]}));
    assert_eq!(publisher.cache.keys(&url, at(300)).await, Err(JwksError::NoSigningKey));
    assert_eq!(publisher.cache.keys("jwks", at(0)).await, Err(JwksError::BadUrl));
}
