//! Clients whose id is the URL of their metadata.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode};

use super::*;

/// Serves a document at `/{name}`, and counts the fetches.
async fn publisher() -> (String, Arc<AtomicUsize>) {
    let fetches = Arc::new(AtomicUsize::new(0));
    let counted = fetches.clone();
    let serve = move |Path(name): Path<String>, headers: HeaderMap| async move {
        counted.fetch_add(1, Ordering::SeqCst);
        let usual = json!({
            "client_id": format!("http://{}/{name}", headers["host"].to_str().unwrap()), "client_name": "Editor",
            "redirect_uris": ["http://localhost/callback", "http://127.0.0.1/callback"], "x_unknown": 1,
            "grant_types": ["authorization_code", "refresh_token", "urn:ietf:params:oauth:grant-type:jwt-bearer", DEVICE_GRANT, "client_credentials"],
        });
        let changes = match name.as_str() {
            "impostor" => json!({ "client_id": "https://editor.example/client" }),
            "secret" => json!({ "token_endpoint_auth_method": "client_secret_basic" }),
            "large" => json!({ "padding": "x".repeat(70_000) }),
            "down" => return Err(StatusCode::BAD_GATEWAY),
            _ => json!({}),
        };
        Ok(axum::Json(merged(usual, changes)))
    };
    (mock(axum::Router::new().route("/{name}", axum::routing::get(serve))).await, fetches)
}

async fn allowing(site: &str) -> TestServer {
    TestServer::start(
        &format!("{BANK}\n[outbound]\nallow_hosts = [\"{}\"]", site.trim_start_matches("http://")),
        &[],
    )
    .await
}

fn published(api: &Api, url: String) -> OAuthClient {
    OAuthClient::of(api, json!({ "client_id": url }))
}

#[tokio::test]
async fn a_document_is_fetched_once_narrowed_to_usable_grants_and_its_loopback_port_ignored() {
    let (site, fetches) = publisher().await;
    let server = allowing(&site).await;
    let client = published(&server, format!("{site}/editor"));
    let racing = (0..5).map(|_| client.tokens(json!({ "redirect_uri": "http://localhost:40123/callback" })));
    let tokens = futures_util::future::join_all(racing).await;
    assert_eq!(jwt_part(&tokens[0]["access_token"], 1)["client_id"], client.id);
    client.refresh(&tokens[0], json!({})).await.ok();
    client.own_token(json!({})).await.refused(400, "unauthorized_client");
    assert_eq!(fetches.load(Ordering::SeqCst), 1);

    let hosts = server.items("/hosts").await;
    assert_eq!(
        (hosts.len(), &hosts[0]["name"], &hosts[0]["client_id"]),
        (1, &json!("Editor"), &json!(client.id))
    );
    server.post(&format!("/hosts/{}/revoke", text(&hosts[0]["id"])), json!({})).await.ok();
    server.echo_with(&tokens[1]["access_token"]).await.refused(401, "invalid_token");
    client.refresh(&tokens[1], json!({})).await.refused(401, "invalid_client");
}

#[tokio::test]
async fn a_document_that_cannot_be_trusted_is_refused_and_an_outage_is_not_the_client_s_fault() {
    let ((site, _), (unlisted, fetches)) = (publisher().await, publisher().await);
    let server = allowing(&site).await;
    let start = async |url| published(&server, url).post("/oauth/device_authorization", json!({})).await;
    for name in ["impostor", "secret", "large", "", "a/../editor"] {
        start(format!("{site}/{name}")).await.refused(401, "invalid_client");
    }
    start(format!("{site}/down")).await.refused(503, "temporarily_unavailable");
    start(format!("{unlisted}/editor")).await.refused(401, "invalid_client");
    assert_eq!(fetches.load(Ordering::SeqCst), 0);
    server.patch("/settings/oauth", json!({ "client_documents": false })).await.ok();
    start(format!("{site}/editor")).await.refused(401, "invalid_client");
    assert!(server.items("/hosts").await.is_empty());
}
