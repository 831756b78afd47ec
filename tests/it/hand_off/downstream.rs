use futures_util::future::join_all;
use reqwest::{Method, RequestBuilder};

use super::*;

async fn bank_with_key(changes: Value) -> (TestServer, Value) {
    let (server, client) = bank_with_client().await;
    server.patch("/settings/auth_md", json!({ "downstream_keys": true })).await.ok();
    let key = key(&client, changes).await;
    (server, key)
}

fn minting(api: &Api, parent: &Value, changes: Value) -> RequestBuilder {
    let usual = json!({ "key_label": "Plug-in", "code_challenge": sha256(VERIFIER), "code_challenge_method": "S256" });
    let request = api.at_issuer(Method::POST, "/oauth/keys/code").bearer_auth(text(&parent["access_token"]));
    request.json(&merged(usual, changes))
}

async fn mint(api: &Api, parent: &Value, changes: Value) -> Reply {
    send(minting(api, parent, changes)).await
}

async fn exchange(api: &Api, minted: &Value) -> Reply {
    send(api.form("/oauth/keys", json!({ "code": minted["code"], "code_verifier": VERIFIER }))).await
}

async fn child(api: &Api, parent: &Value, changes: Value) -> Value {
    exchange(api, &mint(api, parent, changes).await.ok()).await.ok()
}

#[tokio::test]
async fn it_is_off_until_the_tenant_allows_it() {
    let (server, client) = bank_with_client().await;
    let key = key(&client, json!({})).await;
    mint(&server, &key, json!({})).await.refused(403, "access_denied");
    server.patch("/settings/auth_md", json!({ "downstream_keys": true })).await.ok();
    mint(&server, &client.tokens(json!({})).await, json!({})).await.refused(401, "invalid_token");
    let minted = mint(&server, &key, json!({})).await.ok();
    server.patch("/settings/auth_md", json!({ "downstream_keys": false })).await.ok();
    exchange(&server, &minted).await.refused(403, "access_denied");
}

#[tokio::test]
async fn a_child_inherits_every_limit_and_can_only_narrow_it() {
    let (server, root) = bank_with_key(json!({})).await;
    let terms =
        json!({ "scope": "bank.write", "allowed_origins": [APP], "expires_at": from_now(&server, 7200) });
    let parent = child(&server, &root, merged(terms, limited(20, "weekly"))).await;
    let heir = child(&server, &parent, json!({ "expires_at": "2099-07-01T00:00:00Z" })).await;
    for field in ["scope", "allowed_origins", "expires_at", "spend_limits", "agent_id", "user_id"] {
        assert_eq!(heir[field], parent[field], "{field}");
    }
    assert_eq!(listed(&server, &heir).await["parent_id"], parent["key_id"]);
    server.echo_with(&heir["access_token"]).await.refused(403, "capability_not_granted");
    spend(&server, &heir, 1).await.ok();

    mint(&server, &parent, json!({ "scope": "bank.read" })).await.refused(400, "invalid_scope");
    mint(&server, &root, json!({ "scope": "ration" })).await.refused(400, "invalid_scope");
    let wrong = [
        limited(21, "weekly"),
        json!({ "allowed_origins": ["https://other.example"] }),
        json!({ "code_challenge": null }),
    ];
    for changes in wrong {
        mint(&server, &parent, changes).await.refused(400, "invalid_request");
    }
    let from_elsewhere = minting(&server, &parent, json!({})).header("origin", "http://localhost:1");
    send(from_elsewhere).await.refused(403, "api_key_origin_not_allowed");
    let done =
        server.at_issuer(Method::POST, "/agent/task-complete").bearer_auth(text(&heir["access_token"]));
    send(done).await.refused(403, "unauthorized");
}

#[tokio::test]
async fn children_spend_from_their_parents_limit() {
    let (server, parent) = bank_with_key(limited(20, "monthly")).await;
    let (small, large) = (limited(8, "monthly"), limited(1000, "daily"));
    let (small, large) = (child(&server, &parent, small).await, child(&server, &parent, large).await);
    spend(&server, &small, 8).await.ok();
    spend(&server, &small, 1).await.refused(403, "limit_exceeded");
    spend(&server, &large, 13).await.refused(403, "limit_exceeded");
    spend(&server, &large, 10).await.ok();
    spend(&server, &parent, 3).await.refused(403, "limit_exceeded");
    spend(&server, &parent, 2).await.ok();
}

#[tokio::test]
async fn a_key_ends_with_any_above_it_and_with_none_below() {
    let (server, root) = bank_with_key(json!({})).await;
    let middle = child(&server, &root, json!({})).await;
    let (leaf, waiting) =
        (child(&server, &middle, json!({})).await, mint(&server, &middle, json!({})).await.ok());
    send(server.form("/oauth/revoke", json!({ "token": middle["access_token"] }))).await.ok();
    server.echo_with(&leaf["access_token"]).await.refused(401, "invalid_token");
    assert_eq!(listed(&server, &leaf).await["status"], "revoked");
    exchange(&server, &waiting).await.refused(400, "invalid_grant");
    assert_eq!(mint(&server, &leaf, json!({})).await.status, 401);
    server.echo_with(&root["access_token"]).await.ok();
}

#[tokio::test]
async fn a_code_is_traded_once_with_its_verifier_and_in_time() {
    let (server, parent) = bank_with_key(json!({})).await;
    let minted = mint(&server, &parent, json!({})).await.ok();
    let wrong = json!({ "code": minted["code"], "code_verifier": "x".repeat(43) });
    send(server.form("/oauth/keys", wrong)).await.refused(400, "invalid_grant");
    exchange(&server, &json!({ "code": "nothing" })).await.refused(400, "invalid_grant");

    let replica = server.replica(BANK, &[]).await;
    let replies = join_all([&server, &replica, &server, &replica].map(|api| exchange(api, &minted))).await;
    let winners: Vec<_> = replies.into_iter().filter(|reply| reply.status == 200).collect();
    assert_eq!(winners.len(), 1);
    server.echo_with(&winners[0].json["access_token"]).await.refused(401, "invalid_token");
    server.echo_with(&parent["access_token"]).await.ok();

    let late = mint(&server, &parent, json!({})).await.ok();
    server.advance(600);
    exchange(&server, &late).await.refused(400, "invalid_grant");
}

#[tokio::test]
async fn keys_go_eight_deep_and_fifty_to_an_agent() {
    let (server, root) = bank_with_key(json!({})).await;
    let mut last = root.clone();
    for _ in 0..8 {
        last = child(&server, &last, json!({})).await;
    }
    mint(&server, &last, json!({})).await.refused(400, "invalid_request").saying("at most 8");
    for _ in 9..50 {
        child(&server, &root, json!({})).await;
    }
    exchange(&server, &mint(&server, &root, json!({})).await.ok()).await.refused(409, "conflict");
}

#[tokio::test]
async fn the_child_of_an_admins_key_has_none_of_its_permissions() {
    let (server, _) = bank_with_key(json!({})).await;
    let agent = server.approved(json!(["echo", "transfer"])).await;
    let made = server
        .post("/keys", json!({ "name": "key", "agent_id": agent.id, "capabilities": ["echo"] }))
        .await
        .ok();
    let heir = child(&server, &json!({ "access_token": made["token"] }), json!({})).await;
    server.echo_with(&heir["access_token"]).await.ok();
    spend(&server, &heir, 1).await.refused(403, "capability_not_granted");
    server.with_token(&text(&made["token"])).get("/agents").await.ok();
    server.with_token(&text(&heir["access_token"])).get("/agents").await.refused(403, "missing_permission");
}
