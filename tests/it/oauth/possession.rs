//! Tokens bound to a key with DPoP.

use super::*;

const EXECUTE: &str = "/capability/execute";

async fn call(api: &Api, key: &Key, token: &Value, changes: Value) -> Reply {
    let proof = api.dpop(key, EXECUTE, merged(json!({ "ath": sha256(text(token)) }), changes));
    send(api.call_with(token, "echo", json!({})).header("dpop", proof)).await
}

#[tokio::test]
async fn a_public_client_s_code_and_tokens_are_bound_to_its_key() {
    let ((server, client), key) = (bank_with_client().await, Key::new());
    let exchange = OAuthClient::exchange(&client.code(json!({ "dpop_jkt": key.thumbprint() })).await);
    client.token_proving(&Key::new(), exchange.clone()).await.refused(400, "invalid_grant");
    let tokens = client.token_proving(&key, exchange).await.ok();
    let token = &tokens["access_token"];
    assert_eq!(
        (&tokens["token_type"], &client.introspect(token).await["cnf"]),
        (&json!("DPoP"), &json!({ "jkt": key.thumbprint() }))
    );
    call(&server, &key, token, json!({})).await.ok();
    assert!(
        server
            .echo_with(token)
            .await
            .refused(401, "invalid_dpop_proof")
            .header("www-authenticate")
            .starts_with("DPoP ")
    );
    call(&server, &Key::new(), token, json!({})).await.refused(401, "invalid_dpop_proof");
    call(&server, &key, token, json!({ "ath": null })).await.refused(401, "invalid_dpop_proof");
    client.refresh(&tokens, json!({})).await.refused(400, "invalid_grant");
    client
        .token_proving(
            &key,
            json!({ "grant_type": "refresh_token", "refresh_token": tokens["refresh_token"] }),
        )
        .await
        .ok();
}

#[tokio::test]
async fn a_nonce_works_on_any_replica_for_minutes_and_a_proof_once() {
    let (server, key) = (TestServer::bank().await, Key::new());
    let (other, client) = (server.replica(BANK, &[]).await, server.service_client().await);
    let ask = async |api: &Api, changes| {
        let request =
            client.through(api).request("/oauth/token", json!({ "grant_type": "client_credentials" }));
        send(request.header("dpop", api.dpop(&key, "/oauth/token", changes))).await
    };
    let nonce = ask(&server, json!({ "nonce": "made up" }))
        .await
        .refused(400, "use_dpop_nonce")
        .header("dpop-nonce")
        .to_owned();
    let token = &ask(&other, json!({ "nonce": nonce, "jti": "once" })).await.ok()["access_token"];
    ask(&server, json!({ "nonce": nonce, "jti": "once" })).await.refused(400, "invalid_dpop_proof");
    ask(&server, json!({ "nonce": nonce, "htm": "GET" })).await.refused(400, "invalid_dpop_proof");
    server.advance(600);
    ask(&server, json!({ "nonce": nonce })).await.refused(400, "use_dpop_nonce");

    server.patch("/settings/oauth", json!({ "dpop_nonce_everywhere": true })).await.ok();
    let challenge = call(&server, &key, token, json!({})).await.refused(401, "use_dpop_nonce");
    call(&server, &key, token, json!({ "nonce": challenge.header("dpop-nonce") })).await.ok();
}

#[tokio::test]
async fn a_tenant_or_a_client_can_demand_that_every_token_is_bound() {
    let server = TestServer::bank().await;
    let strict = server.oauth_client(json!({ "dpop_bound_access_tokens": true })).await;
    strict.redeem(&strict.code(json!({})).await, json!({})).await.refused(400, "invalid_dpop_proof");
    let client = server.service_client().await;
    let loose = &client.own_token(json!({})).await.ok()["access_token"];
    server.patch("/settings", json!({ "require_proof_of_possession": true })).await.ok();
    client.own_token(json!({})).await.refused(400, "invalid_dpop_proof");
    assert_eq!(server.echo_with(loose).await.status, 401);
}
