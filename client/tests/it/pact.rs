//! Polling for consent, against scripted replies.

use procura_client::Config;
use procura_client::pact::{ClientCredentials, Display, Login, Provider, Request, Session};
use serde_json::json;

use crate::support::{Mock, Reply};

fn token(value: &str) -> Reply {
    Reply::ok(json!({ "access_token": value, "expires_in": 60 }))
}

async fn session(expires_in: u32) -> (Mock, Session) {
    let (server, home) = (Mock::start().await, tempfile::tempdir().unwrap());
    let at = |path: &str| format!("{}{path}", server.url);
    let configuration = json!({
        "issuer": server.url, "host_registration_endpoint": at("/host"),
        "registration_endpoint": at("/session"), "revocation_endpoint": at("/revoke"),
    });
    let metadata =
        json!({ "token_endpoint": at("/token"), "backchannel_authentication_endpoint": at("/ask") });
    server.on("/.well-known/agent-configuration", Reply::ok(configuration));
    server.on("/.well-known/openid-configuration", Reply::ok(metadata));
    server.on("/token", token("bootstrap"));
    server.on("/host", Reply::ok(json!({ "hostId": "h", "attestation_tier": "unverified" })));
    server.on("/session", Reply::ok(json!({ "sessionId": "s", "grants": [] })));
    server.on("/ask", Reply::ok(json!({ "auth_req_id": "r", "expires_in": expires_in, "interval": 1 })));

    let client = ClientCredentials { id: "app".into(), secret: None };
    let provider = Provider::discover(&Config::new(home.path()), &server.url, client).await.unwrap();
    let login = Login { access_token: "login".into(), subject: "me".into() };
    let host = provider.register_host(login, "Laptop", None).await.unwrap();
    let session = host.start_session(&Display::default(), &[]).await.unwrap();
    (server, session)
}

/// The token or the error's code, and how many polls it took.
async fn outcome(expires_in: u32, replies: Vec<Reply>) -> (String, usize) {
    let (server, session) = session(expires_in).await;
    let (pending, before) = (session.ask(&Request::default()).await.unwrap(), server.seen("/token").len());
    server.in_turn("/token", replies);
    let said =
        session.wait(pending).await.map_or_else(|error| error.code().to_owned(), |token| token.access_token);
    (said, server.seen("/token").len() - before)
}

#[tokio::test]
async fn polling_outlasts_a_pending_request_a_nonce_and_an_outage() {
    let replies = vec![
        Reply::error(400, "authorization_pending"),
        Reply::error(503, "unavailable"),
        Reply::error(400, "use_dpop_nonce").header("dpop-nonce", "n"),
        token("granted"),
    ];
    assert_eq!(outcome(300, replies).await, ("granted".to_owned(), 4));
}

#[tokio::test]
async fn polling_ends_on_a_denial_and_when_the_request_has_expired() {
    assert_eq!(outcome(300, vec![Reply::error(400, "access_denied")]).await, ("access_denied".to_owned(), 1));
    assert_eq!(outcome(0, vec![Reply::error(400, "slow_down")]).await, ("slow_down".to_owned(), 1));
}
