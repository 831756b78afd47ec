use procura_client::Access;
use serde_json::json;

use crate::support::*;

async fn discovering(
    field: &str,
    value: serde_json::Value,
) -> procura_client::Result<procura_client::Provider> {
    let Scene { mock, client, home: _home, .. } = Scene::new().await;
    mock.on(WELL_KNOWN, Reply::ok(with(discovery(&mock.url), field, value)));
    client.discover_provider(&mock.url).await
}

#[tokio::test]
async fn a_discovered_provider_is_cached_and_known_by_name() {
    let mut scene = Scene::new().await;
    let provider = scene.client.discover_provider(&format!("{}{WELL_KNOWN}", scene.mock.url)).await.unwrap();
    scene.restart(|_| {});
    assert_eq!(scene.client.list_providers().await.unwrap().providers, [provider]);
    scene.client.begin_connect("mock", &echo_agent()).await.unwrap();
    assert_eq!(scene.mock.seen(WELL_KNOWN).len(), 1);
    refused(scene.client.begin_connect("unheard-of", &echo_agent()).await, "invalid_input");
}

#[tokio::test]
async fn a_stale_document_is_fetched_again_and_bridges_an_outage() {
    let scene = Scene::new().await;
    let document = Reply::ok(discovery(&scene.mock.url)).header("cache-control", "max-age=0");
    scene.mock.in_turn(WELL_KNOWN, [document, Reply::text(502, "")]);
    for _ in 0..2 {
        scene.client.discover_provider(&scene.mock.url).await.unwrap();
    }
    assert_eq!(scene.mock.seen(WELL_KNOWN).len(), 2);
}

#[tokio::test]
async fn another_major_version_is_refused() {
    refused(discovering("version", json!("2.0")).await, "unsupported");
}

#[tokio::test]
async fn a_provider_without_ed25519_is_refused() {
    refused(discovering("algorithms", json!(["RS256"])).await, "unsupported");
}

#[tokio::test]
async fn a_document_cannot_speak_for_another_issuer() {
    let other = Mock::start().await;
    refused(discovering("issuer", json!(other.url)).await, "issuer_mismatch");
}

#[tokio::test]
async fn an_oversized_document_is_refused() {
    let error = refused(discovering("description", json!("x".repeat(1 << 20))).await, "bad_reply");
    assert!(error.to_string().contains("1048576 bytes"));
}

#[tokio::test]
async fn a_url_with_a_password_is_refused_without_repeating_it() {
    let scene = Scene::new().await;
    let url = scene.mock.url.replace("://", "://user:hunter2@");
    let error = refused(scene.client.discover_provider(&url).await, "unsafe_url");
    assert!(!error.to_string().contains("hunter2") && scene.mock.is_untouched());
}

#[tokio::test]
async fn three_redirects_are_followed_but_not_four() {
    let scene = Scene::new().await;
    for (from, to) in [(WELL_KNOWN, "/1"), ("/1", "/2"), ("/2", "/3")] {
        scene.mock.on(from, Reply::redirect(to));
    }
    scene.mock.in_turn("/3", [Reply::redirect("/4"), Reply::ok(discovery(&scene.mock.url))]);
    refused(scene.client.discover_provider(&scene.mock.url).await, "unsafe_url");
    assert!(scene.mock.seen("/4").is_empty());
    scene.client.discover_provider(&scene.mock.url).await.unwrap();
}

#[tokio::test]
async fn a_redirect_target_is_checked() {
    let scene = Scene::new().await;
    scene.mock.on(WELL_KNOWN, Reply::redirect(&scene.mock.url.replace("http:", "ftp:")));
    refused(scene.client.discover_provider(&scene.mock.url).await, "unsafe_url");
}

#[tokio::test]
async fn a_challenge_leads_from_an_api_to_its_provider() {
    let (scene, api) = (Scene::new().await, Mock::start().await);
    let challenge = format!(r#"Bearer realm="api", AgentAuth discovery="{}{WELL_KNOWN}""#, scene.mock.url);
    api.on(WELL_KNOWN, Reply::text(401, "").header("www-authenticate", &challenge));
    assert_eq!(scene.client.discover_provider(&api.url).await.unwrap().issuer, scene.mock.url);
}

#[tokio::test]
async fn a_model_reaches_only_the_listed_providers() {
    let (mut scene, listed) = (Scene::connected().await, provider().await);
    scene.restart(|config| (config.access, config.providers) = (Access::Listed, vec![listed.url.clone()]));
    assert_eq!(scene.client.discover_provider(&listed.url).await.unwrap().issuer, listed.url);
    refused(scene.client.discover_provider(&scene.mock.url).await, "provider_not_allowed");
    refused(scene.execute().await, "provider_not_allowed");
    assert!(scene.client.list_agents().unwrap().is_empty());
}

#[tokio::test]
async fn a_model_cannot_name_loopback() {
    let mut scene = Scene::new().await;
    scene.restart(|config| config.access = Access::Public);
    refused(scene.client.discover_provider(&scene.mock.url).await, "unsafe_url");
    assert!(scene.mock.is_untouched());
}

#[tokio::test]
async fn an_endpoint_on_another_origin_gets_no_token() {
    let (scene, other) = (Scene::new().await, provider().await);
    let endpoints = json!({ "register": format!("{}{REGISTER}", other.url) });
    scene.mock.on(WELL_KNOWN, Reply::ok(with(discovery(&scene.mock.url), "endpoints", endpoints)));
    refused(scene.connect().await, "unsafe_url");
    assert!(other.is_untouched());
}

#[tokio::test]
async fn an_endpoint_that_moved_is_found_again() {
    let scene = Scene::connected().await;
    let moved = with(discovery(&scene.mock.url), "endpoints", json!({ "status": "/v2/status" }));
    scene.mock.on(WELL_KNOWN, Reply::ok(moved));
    scene.mock.on(STATUS, Reply::text(410, ""));
    scene.mock.on("/v2/status", Reply::ok(agent("active", "active")));
    assert!(scene.client.agent_status(&scene.agent).await.unwrap().is_granted("echo"));
}

#[tokio::test]
async fn a_registry_entry_counts_only_if_its_issuer_confirms_it() {
    let (mut scene, registry, impostor) = (Scene::new().await, Mock::start().await, Mock::start().await);
    refused(scene.client.search_providers("echo").await, "invalid_input");

    impostor.on(WELL_KNOWN, Reply::ok(discovery(&scene.mock.url)));
    let entries = [discovery(&impostor.url), discovery(&scene.mock.url)];
    registry.on("/api/search", Reply::ok(json!({ "providers": entries })));
    scene.restart(|config| config.registry = Some(registry.url.clone()));
    let found = scene.client.search_providers("say & repeat").await.unwrap();
    assert_eq!(registry.last("/api/search").uri.query(), Some("intent=say+%26+repeat&limit=10"));
    assert_eq!(found.providers.iter().map(|found| &found.issuer).collect::<Vec<_>>(), [&scene.mock.url]);
    assert!(found.warnings[0].starts_with(&impostor.url));
}
