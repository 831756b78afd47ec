//! One client, several signed-in people.

use super::*;

async fn with_members() -> (TestServer, Person, OAuthClient, [Person; 2]) {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, client) = (server.admin().await, server.oauth_client(json!({})).await);
    let members = [admin.member("member").await, admin.member("member").await];
    (server, admin, client, members)
}

async fn userinfo(api: &Api, tokens: &Value) -> Reply {
    send(api.at_issuer(reqwest::Method::GET, "/oauth/userinfo").bearer_auth(text(&tokens["access_token"])))
        .await
}

#[tokio::test]
async fn each_person_s_agent_is_their_own_and_ends_with_them() {
    let (server, admin, client, [one, other]) = with_members().await;
    let (ones, others) =
        (client.through(&one).tokens(json!({})).await, client.through(&other).tokens(json!({})).await);
    assert_eq!(jwt_part(&ones["access_token"], 1)["sub"], one.id);
    assert_eq!(
        one.items("/agents").await.iter().map(|agent| text(&agent["id"])).collect::<Vec<_>>(),
        [agent_of(&ones)]
    );
    assert_eq!(one.post(&format!("/hosts/{}/revoke", client.id), json!({})).await.status, 403);
    admin
        .post(&format!("/hosts/{}/link", client.id), json!({ "user_id": one.id }))
        .await
        .refused(409, "conflict");

    admin.delete(&format!("/members/{}", one.id)).await.ok();
    server.echo_with(&ones["access_token"]).await.refused(401, "invalid_token");
    server.echo_with(&others["access_token"]).await.ok();
    assert_eq!(admin.items("/access-summary").await.len(), 1);
    eventually("the cascade", async || admin.event_types("type=agent.revoked").await.pop()).await;
}

#[tokio::test]
async fn only_the_person_who_came_can_approve_and_only_they_get_the_code() {
    let (server, admin, client, [one, other]) = with_members().await;
    let address = client.authorize_url(json!({}));
    assert!(
        server
            .browse(&address)
            .await
            .0
            .starts_with("/console/sign-in?next=%2Fconsole%2Ft%2Fdefault%2Fauthorize")
    );
    let page = one.browse(&address).await.0;
    let approve = format!("/approvals/{}/approve", page.rsplit('/').next().unwrap());
    assert_eq!(
        (other.post(&approve, json!({})).await.status, admin.post(&approve, json!({})).await.status),
        (403, 403)
    );
    one.post(&approve, json!({})).await.ok();
    assert_eq!(admin.browse(&page).await.0, page);
    assert!(query_of(&one.browse(&page).await.0)["code"].is_string());
    assert_eq!(one.browse(&page).await.0, page);
}

#[tokio::test]
async fn a_person_s_approval_gives_the_client_itself_nothing() {
    let (server, admin, _, [one, _]) = with_members().await;
    admin.patch("/settings", json!({ "open_capabilities": [] })).await.ok();
    let both = json!({ "grant_types": ["authorization_code", "client_credentials"], "token_endpoint_auth_method": null, "scope": "openid bank.read" });
    let client = server.oauth_client(both).await;
    client.through(&one).tokens(json!({})).await;
    client.own_token(json!({})).await.refused(400, "invalid_scope");
}

#[tokio::test]
async fn a_client_learns_only_what_its_scopes_allow_and_can_ask_for_a_new_sign_in() {
    let (server, _admin, client, [one, _]) = with_members().await;
    let client = client.through(&one);
    let tokens = client
        .tokens(
            json!({ "scope": "openid email", "nonce": "n-1", "resource": format!("{}/mcp", server.base) }),
        )
        .await;
    let claims = jwt_part(&tokens["id_token"], 1);
    assert_eq!(
        (&claims["sub"], &claims["aud"], &claims["nonce"]),
        (&json!(one.id), &json!(client.id), &json!("n-1"))
    );
    assert_eq!(userinfo(&server, &tokens).await.ok(), json!({ "sub": one.id, "email": one.email }));
    userinfo(&server, &client.tokens(json!({ "scope": "email" })).await)
        .await
        .refused(403, "insufficient_scope");
    client.post("/oauth/revoke", json!({ "token": tokens["refresh_token"] })).await.ok();
    userinfo(&server, &tokens).await.refused(401, "invalid_token");

    server.advance(30);
    for demand in [json!({ "prompt": "login" }), json!({ "max_age": 10 })] {
        assert!(one.browse(&client.authorize_url(demand)).await.0.starts_with("/console/sign-in"));
    }
}
