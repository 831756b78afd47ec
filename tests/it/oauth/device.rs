use super::*;

async fn start(client: &OAuthClient) -> (Value, String) {
    let started = client.post("/oauth/device_authorization", json!({ "scope": "bank.read" })).await.ok();
    let page = client.api.browse(&text(&started["verification_uri_complete"])).await.0;
    (
        json!({ "grant_type": DEVICE_GRANT, "device_code": started["device_code"] }),
        page.rsplit('/').next().unwrap().to_owned(),
    )
}

#[tokio::test]
async fn a_device_polls_at_its_interval_and_gets_tokens_once() {
    let (server, client) = bank_with_client().await;
    let (poll, approval) = start(&client).await;
    client.post("/oauth/token", poll.clone()).await.refused(400, "authorization_pending");
    client.post("/oauth/token", poll.clone()).await.refused(400, "slow_down");
    server.advance(5);
    client.post("/oauth/token", poll.clone()).await.refused(400, "authorization_pending");
    server.post(&format!("/approvals/{approval}/approve"), json!({})).await.ok();
    server
        .oauth_client(json!({}))
        .await
        .post("/oauth/token", poll.clone())
        .await
        .refused(400, "invalid_grant");
    let tokens = client.post("/oauth/token", poll.clone()).await.ok();
    client.post("/oauth/token", poll).await.refused(400, "invalid_grant");
    server.echo_with(&client.refresh(&tokens, json!({})).await.ok()["access_token"]).await.ok();
}

#[tokio::test]
async fn a_device_learns_of_a_denial_and_of_an_expiry() {
    let (server, client) = bank_with_client().await;
    let ((denied, approval), (ignored, _)) = (start(&client).await, start(&client).await);
    server.post(&format!("/approvals/{approval}/deny"), json!({})).await.ok();
    client.post("/oauth/token", denied).await.refused(400, "access_denied");
    server.advance(600);
    client.post("/oauth/token", ignored).await.refused(400, "expired_token");
    server
        .service_client()
        .await
        .post("/oauth/device_authorization", json!({}))
        .await
        .refused(400, "unauthorized_client");
}
