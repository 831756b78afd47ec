use procura_client::Viewer;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_list_is_searched_paged_and_cached_by_who_asks() {
    let scene = Scene::connected().await;
    scene.execute().await.unwrap();
    scene.mock.on(LIST, Reply::ok(json!({ "capabilities": [], "next_cursor": "c2" })));
    let before = scene.mock.seen(LIST).len();
    for viewer in [Viewer::default(), Viewer::provider("mock"), Viewer::agent(&scene.agent)] {
        let page = scene.client.list_capabilities(&viewer, Some("a&b"), Some("c1")).await.unwrap();
        assert_eq!(page.next_cursor.as_deref(), Some("c2"));
    }
    let seen = scene.mock.seen(LIST).split_off(before);
    assert_eq!(seen.iter().map(|seen| seen.token().typ).collect::<Vec<_>>(), ["host+jwt", "agent+jwt"]);
    assert_eq!(seen[0].uri.query(), Some("query=a%26b&cursor=c1"));
}

#[tokio::test]
async fn an_unknown_host_falls_back_to_the_public_view() {
    let scene = Scene::new().await;
    scene.mock.in_turn(DESCRIBE, [Reply::error(401, "invalid_jwt"), Reply::ok(json!({ "name": "echo" }))]);
    scene.client.describe_capability(&Viewer::provider(&scene.mock.url), "echo").await.unwrap();
    assert!(!scene.mock.last(DESCRIBE).headers.contains_key("authorization"));
}

#[tokio::test]
async fn an_unclear_viewer_is_refused() {
    let (scene, other) = (Scene::connected().await, provider().await);
    let elsewhere = Viewer { agent_id: Some(scene.agent.clone()), ..Viewer::provider(&other.url) };
    for viewer in [elsewhere, Viewer::default(), Viewer::provider("mock")] {
        refused(scene.client.list_capabilities(&viewer, None, None).await, "invalid_input");
    }
    assert!(other.seen(LIST).is_empty());
}
