//! Discovery, the bootstrap token, hosts and sessions.

use super::*;

#[tokio::test]
async fn discovery_leads_to_every_endpoint_until_pact_is_turned_off() {
    let (server, session) = shop().await;
    let document = get(&server, "/.well-known/agent-configuration").await.ok();
    for member in ["registration", "host_registration", "capabilities", "introspection", "revocation"] {
        let path = text(&document[format!("{member}_endpoint")]).replace(&server.issuer(), "");
        assert_ne!(get(&server, &path).await.status, 404, "{member}");
    }
    assert_eq!(document["supported_features"]["delegation_chains"], true);
    let metadata = get(&server, "/.well-known/openid-configuration").await.ok();
    assert_eq!(metadata["backchannel_authentication_endpoint"], format!("{}{BACKCHANNEL}", server.issuer()));
    let card = get(&server, "/.well-known/agent-card.json").await.ok();
    let discovery = format!("{}/.well-known/agent-configuration", server.issuer());
    assert_eq!(card["securitySchemes"]["agent-auth"]["discoveryUrl"], discovery);
    assert_eq!(get(&server, "/pact/capabilities").await.ok().as_array().unwrap().len(), 6);
    let purchase = get(&server, "/pact/capabilities/purchase").await.ok();
    assert_eq!(
        (&purchase["approval_strength"], &purchase["input_schema"]["type"]),
        (&json!("biometric"), &json!("object"))
    );
    get(&server, "/pact/capabilities/nothing").await.refused(404, "capability_not_found");

    server.patch("/settings", json!({ "disabled_protocols": ["agent_auth"] })).await.ok();
    let alone = get(&server, "/.well-known/agent-configuration").await.ok();
    assert_eq!((&alone["approval_methods"], &alone["endpoints"]), (&json!(["ciba"]), &Value::Null));

    let tokens = session.silently(merged(tip("1"), json!({ "resource": server.issuer() }))).await;
    server.patch("/settings", json!({ "disabled_protocols": ["pact"] })).await.ok();
    assert!(get(&server, "/.well-known/agent-configuration").await.ok()["registration_endpoint"].is_null());
    assert!(!get(&server, "/.well-known/openid-configuration").await.text.contains("ciba"));
    get(&server, "/.well-known/agent-card.json").await.refused(404, "not_found");
    send(session.asking(json!({}))).await.refused(404, "not_found");
    session.act(&tokens, &payment("tip", "1")).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn a_bootstrap_token_is_bound_narrow_and_ends_with_the_sign_in() {
    let server = TestServer::start(SHOP, &[]).await;
    let (app, other) = (App::of(&server).await, App::of(&server).await);
    let token = app.bootstrap("agent:session.revoke").await;
    let said = claims(&token);
    assert_eq!((&token["token_type"], &said["cnf"]["jkt"]), (&json!("DPoP"), &json!(app.dpop.thumbprint())));
    assert_eq!(
        (&said["zentity_token_use"], &said["act"]["sub"]),
        (&json!("agent_bootstrap"), &json!(app.client.id))
    );
    assert!(said["exp"].as_i64() <= claims(&app.login)["exp"].as_i64());

    for (changes, code) in [
        (json!({ "scope": "agent:host.register openid" }), "invalid_scope"),
        (json!({ "audience": "https://elsewhere.example" }), "invalid_target"),
        (json!({ "subject_token": "nonsense" }), "invalid_grant"),
        (json!({ "subject_token": other.login["access_token"] }), "invalid_grant"),
        (json!({ "subject_token": token["access_token"] }), "invalid_grant"),
        (json!({ "subject_token_type": "saml" }), "invalid_request"),
    ] {
        app.exchange(&app.login, merged(json!({ "scope": BOOTSTRAP }), changes)).await.refused(400, code);
    }
    let unbound = json!({
        "grant_type": EXCHANGE, "subject_token": app.login["access_token"], "subject_token_type": ACCESS_TOKEN, "scope": BOOTSTRAP,
    });
    app.client.post("/oauth/token", unbound).await.refused(400, "invalid_request");

    let body = json!({ "publicKey": Key::new().jwk(), "name": "Laptop" });
    let register =
        async |app: &App, token: &Value| send(app.presenting(token, "/pact/register-host").json(&body)).await;
    register(&app, &token).await.refused(403, "insufficient_scope");
    register(&app, &app.login).await.refused(401, "invalid_token");
    let token = app.bootstrap(BOOTSTRAP).await;
    register(&other, &token).await.refused(401, "invalid_dpop_proof");
    app.client.post("/oauth/revoke", json!({ "token": app.login["access_token"] })).await.ok();
    register(&app, &token).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn a_client_on_the_web_needs_the_person_to_approve_the_bootstrap_scopes() {
    let server = TestServer::start(SHOP, &[]).await;
    let metadata = json!({ "grant_types": ["authorization_code", EXCHANGE], "redirect_uris": [CALLBACK, "https://app.example/cb"] });
    let client = server.oauth_client(metadata).await;
    let app = App::signed_in(client.clone(), "openid").await;
    app.exchange(&app.login, json!({ "scope": BOOTSTRAP })).await.refused(400, "invalid_scope");
    App::signed_in(client, &format!("openid {BOOTSTRAP}")).await.install().await;
}

#[tokio::test]
async fn a_host_key_is_never_rebound_to_another_user_client_or_protocol() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (app, key) = (App::of(&admin).await, Key::new());
    let (first, again) = (app.try_install(&key).await, app.try_install(&key).await);
    assert_eq!((first.status, again.status, &again.json["created"]), (201, 200, &json!(false)));
    assert_eq!(
        (&again.json["hostId"], &again.json["attestation_tier"]),
        (&first.json["hostId"], &json!("unverified"))
    );

    let member = admin.member("member").await;
    let colleague = App::signed_in(app.client.through(&member), "openid").await;
    colleague.try_install(&key).await.refused(403, "unauthorized");
    App::of(&admin).await.try_install(&key).await.refused(403, "unauthorized");
    let as_agent_auth = Host { api: server.api.clone(), key };
    as_agent_auth
        .try_register(&Key::new(), json!({ "capabilities": ["tip"] }))
        .await
        .refused(401, "invalid_jwt");

    let theirs = format!("/hosts/{}/policies", text(&first.json["hostId"]));
    member.put(&theirs, json!({ "policies": {} })).await.refused(403, "missing_permission");
    let own = colleague.install().await;
    own.set_policies(json!({ "search": {} })).await;
    assert_eq!(
        member.get(&format!("/hosts/{}/policies", own.id)).await.ok(),
        json!({ "policies": { "search": {} } })
    );

    admin.patch("/settings/pact", json!({ "hosts_per_user": 1 })).await.ok();
    colleague.try_install(&Key::new()).await.refused(409, "conflict");
}

#[tokio::test]
async fn a_key_may_come_as_a_did_key_but_never_with_its_private_part() {
    let (server, session) = shop().await;
    // From the did:key method's test vectors.
    let did = "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp";
    let jwk = json!({ "crv": "Ed25519", "kty": "OKP", "x": "O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik" });
    let host = session.post("/pact/register-host", json!({ "did": did, "name": "Laptop" })).await.ok();
    assert_eq!(
        server.get(&format!("/hosts/{}", text(&host["hostId"]))).await.ok()["thumbprint"],
        sha256(jwk.to_string())
    );
    for key in [
        json!({ "did": "did:key:z6Mk" }),
        json!({ "publicKey": merged(jwk, json!({ "d": "x" })) }),
        json!({}),
    ] {
        session
            .post("/pact/register-host", merged(key, json!({ "name": "Laptop" })))
            .await
            .refused(400, "invalid_request");
    }
}

#[tokio::test]
async fn a_session_is_seeded_from_its_hosts_policies_and_needs_proof_of_the_host_key() {
    let (server, first) = shop().await;
    let host = &first.host;
    let session = host.session(json!(["purchase", "search"])).await;
    let grants = session.registered["grants"].as_array().unwrap().iter();
    let grants: Vec<_> =
        grants.map(|grant| format!("{}:{}", text(&grant["capability"]), text(&grant["status"]))).collect();
    let active = ["check_compliance:active", "read_profile:active", "request_approval:active", "tip:active"];
    assert_eq!(grants, [&active[..], &["purchase:pending", "search:pending"]].concat());

    let (now, used) = (server.clock.now().timestamp(), host.jwt(json!({})));
    host.try_session(&Key::new(), json!({ "hostJwt": used })).await.ok();
    let foreign = App::of(&server).await.install().await;
    for (jwt, status) in [
        (used, 401),
        (Installed { key: Key::new(), ..host.clone() }.jwt(json!({})), 401),
        (host.jwt(json!({ "exp": now + 75 })), 401),
        (host.jwt(json!({ "iat": now - 200, "exp": now - 140 })), 401),
        (host.jwt(json!({ "sub": "something-else" })), 401),
        (host.jwt(json!({ "iss": "hst_unknown" })), 404),
        (foreign.jwt(json!({})), 403),
    ] {
        assert_eq!(host.try_session(&Key::new(), json!({ "hostJwt": jwt })).await.status, status);
    }
    host.try_session(&host.key, json!({})).await.refused(400, "invalid_request");
    host.try_session(&session.key, json!({})).await.refused(409, "conflict");
    let unlisted = json!({ "capability": "nothing", "status": "pending", "source": "session_elevation" });
    assert_eq!(host.session(json!(["nothing"])).await.registered["grants"][4], unlisted);
    let unknown = json!({ "requestedCapabilities": [{ "name": "tip", "constraints": { "merchant": { "like": "A%" } } }] });
    host.try_session(&Key::new(), unknown).await.refused(400, "unknown_constraint_operator");
}

#[tokio::test]
async fn a_loopback_uri_that_the_sign_in_never_went_to_earns_no_host_policies() {
    let server = TestServer::start(SHOP, &[]).await;
    let app = App {
        client: server.oauth_client(json!({ "grant_types": [DEVICE_GRANT, CIBA, EXCHANGE] })).await,
        ..App::of(&server).await
    };
    let started = send(app.asking(json!({ "login_hint": "usr_local" }))).await.ok();
    app.decide(&started, "approve").await.ok();
    let bootstrap = json!({ "scope": BOOTSTRAP });
    app.exchange(&app.poll(&started).await.ok(), bootstrap.clone()).await.refused(400, "invalid_grant");

    let device = app.client.post("/oauth/device_authorization", json!({ "scope": "openid" })).await.ok();
    let approval = text(&server.items("/approvals?status=pending").await[0]["id"]);
    server.post(&format!("/approvals/{approval}/approve"), json!({})).await.ok();
    let login = app
        .client
        .post("/oauth/token", json!({ "grant_type": DEVICE_GRANT, "device_code": device["device_code"] }))
        .await
        .ok();
    app.exchange(&login, bootstrap).await.refused(400, "invalid_scope");
}
