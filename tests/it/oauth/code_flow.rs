use super::*;

#[tokio::test]
async fn an_authorization_is_an_agent_with_the_usual_summary_audit_and_revocation() {
    let (server, client) = bank_with_client().await;
    let back = server.consent(&client.authorize_url(json!({ "scope": "bank.write" })), json!({})).await;
    assert_eq!((&back["state"], &back["iss"]), (&json!("s t&ate"), &json!(server.issuer())));
    let tokens = client.redeem(&back["code"], json!({ "redirect_uri": CALLBACK })).await.ok();
    let (token, agent) = (&tokens["access_token"], agent_of(&tokens));
    assert_eq!((&jwt_part(token, 0)["typ"], &jwt_part(token, 0)["alg"]), (&json!("at+jwt"), &json!("ES256")));
    server.transfer_with(token).await.ok();
    server.echo_with(token).await.refused(403, "capability_not_granted");

    let summary = server.items("/access-summary").await;
    assert_eq!(
        (&summary[0]["agent_id"], &summary[0]["capabilities"][0]["name"]),
        (&json!(agent), &json!("transfer"))
    );
    assert_eq!(server.get(&format!("/agents/{agent}")).await.ok()["name"], "Test app");
    let types = server.event_types(&format!("agent_id={agent}")).await;
    for expected in ["approval.approved", "grant.granted", "ticket.redeemed", "token.issued", "usage.allowed"]
    {
        assert!(types.contains(&expected.to_owned()), "{expected} is not in {types:?}");
    }
    let log = json!(server.items("/audit").await).to_string();
    assert!(
        [token, &tokens["refresh_token"], &back["code"], &back["state"]]
            .iter()
            .all(|secret| !log.contains(&text(secret)))
    );

    server.post(&format!("/agents/{agent}/revoke"), json!({})).await.ok();
    let refusal = server.transfer_with(token).await.refused(401, "invalid_token");
    assert!(refusal.header("www-authenticate").contains("Bearer resource_metadata="));
    client.refresh(&tokens, json!({})).await.refused(400, "invalid_grant");
}

#[tokio::test]
async fn a_scope_is_claimed_only_if_granted_whole_and_tightened_terms_hold() {
    let server = TestServer::bank().await;
    server.put("/scopes/all", json!({ "allows": ["echo", "transfer"] })).await.ok();
    let client = server.oauth_client(json!({})).await;
    let verdict = json!({ "capabilities": [{ "name": "transfer", "limits": { "daily_count": 1 } }] });
    let back = server.consent(&client.authorize_url(json!({ "scope": "all bank.write" })), verdict).await;
    let tokens = client.redeem(&back["code"], json!({})).await.ok();
    assert_eq!(tokens["scope"], "bank.write");
    server.transfer_with(&tokens["access_token"]).await.ok();
    let renewed = client.refresh(&tokens, json!({})).await.ok();
    server.transfer_with(&renewed["access_token"]).await.refused(403, "limit_exceeded");
}

#[tokio::test]
async fn a_code_needs_its_client_its_verifier_its_redirect_uri_and_its_time() {
    let (server, client) = bank_with_client().await;
    let code = client.code(json!({})).await;
    server.oauth_client(json!({})).await.redeem(&code, json!({})).await.refused(400, "invalid_grant");
    for fault in [
        json!({ "code_verifier": null }),
        json!({ "code_verifier": VERIFIER.replace('a', "b") }),
        json!({ "redirect_uri": "http://127.0.0.1:9/callback" }),
        json!({ "code": "procura_cod_default_wrong" }),
    ] {
        client.redeem(&code, fault).await.refused(400, "invalid_grant");
    }
    client
        .redeem(&code, json!({ "resource": format!("{}/mcp", server.base) }))
        .await
        .refused(400, "invalid_target");
    client.redeem(&code, json!({})).await.ok();
    let late = client.code(json!({})).await;
    server.advance(121);
    client.redeem(&late, json!({})).await.refused(400, "invalid_grant").saying("expired");
}

#[tokio::test]
async fn a_code_is_redeemed_once_across_replicas_and_its_reuse_ends_its_tokens() {
    let (server, client) = bank_with_client().await;
    let (other, code) = (server.replica(BANK, &[]).await, client.code(json!({})).await);
    let clients = [client.clone(), client.through(&other)];
    let racing = (0..12).map(|turn| clients[turn % 2].redeem(&code, json!({})));
    let (won, lost): (Vec<_>, Vec<_>) =
        futures_util::future::join_all(racing).await.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(won.len(), 1);
    lost.into_iter().for_each(|reply| drop(reply.refused(400, "invalid_grant")));
    server.echo_with(&won[0].json["access_token"]).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn a_bad_request_goes_back_to_the_client_only_at_an_address_that_it_registered() {
    let (server, client) = bank_with_client().await;
    for (fault, code) in [
        (json!({ "code_challenge": null }), "invalid_request"),
        (json!({ "code_challenge_method": "plain" }), "invalid_request"),
        (json!({ "response_type": "token" }), "unsupported_response_type"),
        (json!({ "response_mode": "fragment" }), "invalid_request"),
        (json!({ "scope": "bank.steal" }), "invalid_scope"),
        (json!({ "resource": "https://elsewhere.example" }), "invalid_target"),
        (json!({ "prompt": "none" }), "consent_required"),
        (json!({ "request": "a.b.c" }), "request_not_supported"),
    ] {
        let back = query_of(&server.browse(&client.authorize_url(fault)).await.0);
        assert_eq!(
            (&back["error"], &back["state"], &back["iss"]),
            (&json!(code), &json!("s t&ate"), &json!(server.issuer()))
        );
    }
    for (fault, code) in [
        (json!({ "redirect_uri": "https://evil.example/callback" }), "invalid_request"),
        (json!({ "redirect_uri": format!("{CALLBACK}/more") }), "invalid_request"),
        (json!({ "state": "s".repeat(2049) }), "invalid_request"),
        (json!({ "client_id": "hst_unknown" }), "invalid_client"),
    ] {
        server.browse(&client.authorize_url(fault)).await.1.unwrap().refused(400, code);
    }
    let in_browser = server
        .at_issuer(reqwest::Method::GET, "/oauth/authorize?client_id=<b>")
        .header("accept", "text/html");
    assert!(
        send(in_browser).await.saying("client has this id").header("content-type").starts_with("text/html")
    );
    assert!(server.items("/agents").await.is_empty());
}

#[tokio::test]
async fn a_bad_request_leads_a_browser_straight_back_only_to_loopback_or_an_admin_s_client() {
    let server = TestServer::bank().await;
    let (hosted, app) = ("https://app.example/back", "app://open/back");
    let described = json!({ "client_name": "App", "redirect_uris": [CALLBACK, hosted, app] });
    let stranger_s = server.oauth_client(described.clone()).await;
    let admin_s = OAuthClient::of(&server, server.post("/clients", described).await.ok());
    let follow = async |client: &OAuthClient, uri: &str| {
        let address = client.authorize_url(json!({ "redirect_uri": uri, "response_type": "token" }));
        let link = server.at_base(reqwest::Method::GET, address.strip_prefix(&server.base).unwrap());
        send(link.header("accept", "text/html")).await
    };
    for uri in [hosted, app] {
        let page = follow(&stranger_s, uri).await.saying("must be code");
        assert_eq!((page.status, page.header("location")), (400, ""));
    }
    for (client, uri) in [(&stranger_s, CALLBACK), (&admin_s, hosted)] {
        let reply = follow(client, uri).await;
        assert!(reply.header("location").starts_with(&format!("{uri}?error=unsupported_response_type")));
    }
}

#[tokio::test]
async fn a_denial_goes_back_once_and_a_reload_asks_once() {
    let (server, client) = bank_with_client().await;
    let address = client.authorize_url(json!({ "scope": "openid bank.read" }));
    let sealed =
        fetch(&server, address.strip_prefix(&server.base).unwrap()).await.header("location").to_owned();
    let (page, shown) = server.browse(&sealed).await;
    let shown = shown.unwrap().saying("http://127.0.0.1:8123").saying("Know which account is yours");
    assert!(shown.header("content-security-policy").ends_with("form-action 'self' http:"));
    assert_eq!(server.browse(&sealed).await.0, page);
    server.post(&format!("/approvals/{}/deny", page.rsplit('/').next().unwrap()), json!({})).await.ok();
    assert_eq!(query_of(&server.browse(&page).await.0)["error"], "access_denied");
    server.browse(&page).await.1.unwrap().saying("Denied.");
}

#[tokio::test]
async fn a_pushed_request_is_its_client_s_for_one_use_within_90_seconds() {
    let server = TestServer::bank().await;
    let client = server.oauth_client(json!({ "require_pushed_authorization_requests": true })).await;
    let push = async |by: &str| {
        let pushed =
            client.post("/oauth/par", client.authorization(json!({ "scope": "bank.read" }))).await.ok();
        format!("{}/oauth/authorize?client_id={by}&request_uri={}", server.base, text(&pushed["request_uri"]))
    };
    assert_eq!(
        query_of(&server.browse(&client.authorize_url(json!({}))).await.0)["error"],
        "invalid_request"
    );
    let address = push(&client.id).await;
    let code = &server.consent(&format!("{address}&scope=bank.write"), json!({})).await["code"];
    assert_eq!(client.redeem(code, json!({})).await.ok()["scope"], "bank.read");
    let (another_s, late) = (push(&server.oauth_client(json!({})).await.id).await, push(&client.id).await);
    for address in [address, another_s] {
        server.browse(&address).await.1.unwrap().refused(400, "invalid_request_uri");
    }
    server.advance(91);
    server.browse(&late).await.1.unwrap().refused(400, "invalid_request_uri");
}
