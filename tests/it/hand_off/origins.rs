use axum::Router;
use axum::response::Html;
use axum::routing::get;
use reqwest::Method;

use super::*;

async fn echo_from(api: &Api, token: &Value, origin: &str) -> Reply {
    send(api.call_with(token, "echo", json!({})).header("origin", origin)).await
}

#[tokio::test]
async fn a_key_works_from_its_origins_and_outside_a_browser() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let client = admin.oauth_client(json!({})).await;
    let key =
        key(&client, json!({ "allowed_origins": "https://app.example https://beta.example:8443" })).await;
    let token = &key["access_token"];
    server.echo_with(token).await.ok();
    for origin in ["https://app.example", "https://beta.example:8443"] {
        let reply = echo_from(&server, token, origin).await;
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (200, "*"));
    }
    for origin in ["http://app.example", "https://app.example.other.example", "https://beta.example", "null"]
    {
        echo_from(&server, token, origin).await.refused(403, "api_key_origin_not_allowed");
    }
    assert_eq!(admin.event_types("type=usage.denied").await.len(), 4);

    let job = server.at_issuer(Method::GET, "/capability/jobs/00000000-0000-4000-8000-000000000000");
    let polled = send(job.bearer_auth(text(token)).header("origin", "https://other.example")).await;
    polled.refused(403, "api_key_origin_not_allowed");
    for (origin, allowed) in [("https://app.example", true), ("https://other.example", false)] {
        let question =
            json!({ "credential": token, "capability": "echo", "arguments": {}, "origin": origin });
        let answer = send(admin.at_base(Method::POST, "/check").json(&question)).await.ok();
        assert_eq!(answer["allowed"], allowed, "{answer}");
    }
}

#[tokio::test]
async fn the_gateway_stays_closed_to_other_pages_without_a_key_and_to_far_ones_in_local_mode() {
    let (server, client) = bank_with_client().await;
    let tokens = client.tokens(json!({})).await;
    echo_from(&server, &tokens["access_token"], APP).await.refused(403, "cross_origin_request");
    let key = key(&client, json!({})).await;
    echo_from(&server, &key["access_token"], APP).await.ok();
    echo_from(&server, &key["access_token"], "https://app.example")
        .await
        .refused(403, "cross_origin_request");
}

#[tokio::test]
async fn a_browser_reads_the_answer_on_an_allowed_page_and_the_refusal_on_another() {
    let (server, client) = bank_with_client().await;
    let site = || mock(Router::new().route("/", get(async || Html("<title>App</title>"))));
    let (allowed, other) = (site().await, site().await);
    let key = key(&client, json!({ "allowed_origins": allowed })).await;
    let given = json!({ "issuer": server.base, "key": key["access_token"], "pages": [allowed, other] });
    let printed = server.run_script("browser/origins.mjs", Router::new(), &given.to_string()).await;
    assert_eq!(printed, "200 allowed\n403 api_key_origin_not_allowed\n");
}
