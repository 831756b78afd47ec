//! Pairwise identifiers, who can resolve them, and identity data.

use std::collections::BTreeSet;

use super::*;

/// Every way in which one token, or one introspection, names its agent.
fn agent_names(said: &Value) -> BTreeSet<String> {
    let chain = said["delegation"]["chain"].as_array().unwrap().iter();
    chain.chain([&said["act"]["sub"], &said["agent"]["id"], &said["audit"]["session_id"]]).map(text).collect()
}

#[tokio::test]
async fn two_relying_parties_see_different_identifiers_in_tokens_chains_and_introspection() {
    let (server, session) = shop().await;
    let first = session.silently(tip("1")).await;
    let mut seen = BTreeSet::from([text(&claims(&first)["sub"]), text(&claims(&first)["act"]["sub"])]);
    let mut tokens = first;
    for site in ["one.example", "two.example"] {
        let party = relying_party(&server, site, json!({})).await;
        tokens = session.exchange(&tokens, json!({ "audience": party.id })).await.ok();
        let views = [
            claims(&tokens),
            introspect(&party, &tokens).await,
            party.introspect(&tokens["access_token"]).await,
        ];
        for view in &views {
            assert_eq!(
                (agent_names(view), &view["sub"]),
                (BTreeSet::from([text(&views[0]["act"]["sub"])]), &views[0]["sub"])
            );
            let secrets = [session.id.as_str(), session.host.id.as_str(), "usr_local"];
            assert!(
                seen.iter().map(String::as_str).chain(secrets).all(|name| !view.to_string().contains(name)),
                "{view}"
            );
        }
        seen.extend([text(&views[0]["sub"]), text(&views[0]["act"]["sub"])]);
    }
    assert_eq!(seen.len(), 6);

    let same_site = relying_party(&server, "two.example", json!({})).await;
    let again =
        session.exchange(&session.silently(tip("1")).await, json!({ "audience": same_site.id })).await.ok();
    assert_eq!(claims(&again)["act"], claims(&tokens)["act"]);
}

#[tokio::test]
async fn introspection_is_as_the_caller_sees_it_and_only_for_those_whom_the_token_concerns() {
    let (server, session) = shop().await;
    let tokens = session.silently(tip("1")).await;
    let stranger = relying_party(&server, "stranger.example", json!({})).await;
    assert_eq!(introspect(&stranger, &tokens).await, json!({ "active": false }));
    assert_eq!(stranger.introspect(&tokens["access_token"]).await, json!({ "active": false }));

    let trusted = json!({ "client_name": "Auditor", "grant_types": ["client_credentials"], "scope": "agent:introspect" });
    let trusted = OAuthClient::of(&server, server.post("/clients", trusted).await.ok());
    let (seen, said) = (introspect(&trusted, &tokens).await, claims(&tokens));
    assert_eq!(
        (&seen["active"], &seen["client_id"], &seen["aud"]),
        (&json!(true), &said["client_id"], &said["aud"])
    );
    assert!(
        seen["sub"] != said["sub"]
            && seen["agent"]["id"] != said["agent"]["id"]
            && seen["agent"]["id"] == seen["act"]["sub"]
    );
    for other in [&session.login, &json!({ "access_token": "nonsense" })] {
        assert_eq!(introspect(&trusted, other).await, json!({ "active": false }));
    }
    let asking = || server.form("/pact/introspect", json!({ "token": tokens["access_token"] }));
    assert_eq!(send(asking()).await.status, 401);
    let unscoped = stranger.own_token(json!({})).await.ok();
    send(asking().bearer_auth(text(&unscoped["access_token"]))).await.refused(403, "insufficient_scope");
}

#[tokio::test]
async fn a_client_opts_out_for_agents_and_for_users_separately() {
    let (server, session) = shop().await;
    for (member, is_real) in [("agent_subject_type", (true, false)), ("subject_type", (false, true))] {
        let party = relying_party(&server, "rp.example", json!({ member: "public" })).await;
        let said = claims(
            &session.exchange(&session.silently(tip("1")).await, json!({ "audience": party.id })).await.ok(),
        );
        assert_eq!((said["act"]["sub"] == session.id, said["sub"] == "usr_local"), is_real);
    }
    let address = format!("/oauth/register/{}", session.client.id);
    let moving = json!({ "redirect_uris": ["https://rp.example/cb"], "grant_types": [CIBA] });
    let request = server
        .at_issuer(Method::PUT, &address)
        .bearer_auth(text(&session.client.registered["registration_access_token"]));
    send(request.json(&moving)).await.refused(400, "invalid_client_metadata").saying("another site");
}

#[tokio::test]
async fn the_audit_trail_resolves_a_pairwise_id_for_those_who_may_read_all_of_it() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (member, auditor) = (admin.member("member").await, admin.member("auditor").await);
    let session = App::of(&member).await.install().await.session(json!([])).await;
    let said = claims(&session.silently(tip("1")).await);
    let search = |name: &Value| format!("/audit?pairwise_id={}", text(name));
    for (name, field, id) in
        [(&said["act"]["sub"], "agent_id", &session.id), (&said["sub"], "user_id", &member.id)]
    {
        let events = auditor.items(&search(name)).await;
        assert!(!events.is_empty() && events.iter().all(|event| event[field] == *id));
        member.get(&search(name)).await.refused(403, "missing_permission");
    }
    auditor.get(&search(&json!("unknown"))).await.refused(400, "invalid_request");
}

#[tokio::test]
async fn identity_data_is_in_no_token_and_is_told_once_on_whichever_replica_asks() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let (admin, replica) = (server.admin().await, server.replica(SHOP, AUTHENTICATED).await);
    let session = App::of(&admin).await.install().await.session(json!([])).await;
    let userinfo = async |api: &Api, tokens: &Value| {
        send(session.through(api).presenting(tokens, "/oauth/userinfo")).await
    };
    let tokens = session.approved(json!({ "scope": "openid identity.name email" })).await;
    assert!(!format!("{}{}", claims(&tokens), jwt_part(&tokens["id_token"], 1)).contains(&admin.email));
    let exchanged = session.exchange(&tokens, json!({})).await.ok();
    userinfo(&server, &exchanged).await.refused(403, "insufficient_scope");

    let (one, other) = tokio::join!(userinfo(&server, &tokens), userinfo(&replica, &tokens));
    let (answers, sub) = ([one.ok(), other.ok()], session.subject());
    assert!(answers.contains(&json!({ "sub": sub, "name": "Admin", "email": admin.email })), "{answers:?}");
    assert!(answers.contains(&json!({ "sub": sub })), "{answers:?}");

    let late = session.approved(json!({ "scope": "openid email" })).await;
    server.advance(601);
    assert_eq!(userinfo(&server, &late).await.ok(), json!({ "sub": sub }));
}

#[tokio::test]
async fn an_api_that_is_handed_a_bearer_token_learns_nothing_from_userinfo() {
    let (server, session) = shop().await;
    server.patch("/settings/oauth", json!({ "resources": ["https://api.example"] })).await.ok();
    let started =
        session.waiting(json!({ "scope": "openid email", "resource": "https://api.example" })).await;
    session.decide(&started, "approve").await.ok();
    let tokens = session
        .client
        .post("/oauth/token", json!({ "grant_type": CIBA, "auth_req_id": started["auth_req_id"] }))
        .await
        .ok();
    let asking = server.at_issuer(Method::GET, "/oauth/userinfo").bearer_auth(text(&tokens["access_token"]));
    send(asking).await.refused(403, "insufficient_scope");
}
