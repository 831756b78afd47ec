use super::*;

#[tokio::test]
async fn the_shell_clients_own_registration_is_accepted_once() {
    let server = server().await;
    let captured: Value = serde_json::from_str(include_str!("../../fixtures/aid.json")).unwrap();
    let register = async || administer_at(&server, Method::POST, "", captured["register_body"].clone()).await;
    let reply = register().await;
    assert_eq!(reply.status, 201, "{}", reply.text);
    let given = attributes(reply);
    assert_eq!((&given["status"], &given["role_name"]), (&json!("active"), &json!("reader")));
    assert_eq!(given["fingerprint"], captured["fingerprint"]);
    let again = register().await.refused(422, "invalid_request");
    assert!(text(&again.json["errors"][0]["detail"]).contains("already"));
}

#[tokio::test]
async fn a_registration_that_is_not_valid_says_what_is_wrong() {
    let server = server().await;
    let agent = Identity::new(&server);
    let weak = "-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEAAQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\n-----END PUBLIC KEY-----";
    for (changes, problem) in [
        (json!({ "role_id": null }), "role_id is required"),
        (json!({ "role_id": 99 }), "no agent role 99"),
        (json!({ "public_key": "key" }), "PEM"),
        (json!({ "public_key": weak, "fingerprint": null }), "PEM"),
        (json!({ "fingerprint": "SHA256:x" }), "fingerprint"),
        (json!({ "address": "tri\u{430}ge@default.local" }), "ASCII"),
        (json!({ "address": format!("a@{}", "b".repeat(200)) }), "200 characters"),
        (json!({ "token_lifetime": 86_401 }), "1 to 86400"),
    ] {
        let mut fields = json!({ "role_id": 2 });
        fields.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        agent.register(&server, fields).await.refused(422, "invalid_request").saying(problem);
    }
    assert!(server.items("/agents").await.is_empty());
    agent.register(&server, json!({ "role_id": "reader", "token_lifetime": 120 })).await.ok();
    assert_eq!(agent.token(json!({})).await.ok()["expires_in"], 120);
}

#[tokio::test]
async fn a_service_token_can_register_but_what_needs_a_passkey_stays_pending() {
    let strict = config().replace(r#"approval = "session""#, r#"approval = "biometric""#);
    let server = TestServer::start(&strict, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (service, agent) = (admin.service("admin").await, Identity::new(&server));
    agent.register(&server, json!({ "role_id": 3 })).await.refused(401, "authentication_required");
    agent
        .register(&*admin.member("member").await, json!({ "role_id": 2 }))
        .await
        .refused(403, "missing_permission");

    let waiting = attributes(agent.register(&service, json!({ "role_id": 3 })).await);
    assert!(waiting["status"] == "pending" && waiting["authorization_url"].is_string(), "{waiting}");
    agent.token(json!({})).await.refused(403, "registration_pending");
    act(&admin, &text(&waiting["unique_id"]), "approve", json!({ "role_id": 3 }))
        .await
        .refused(403, "passkey_required");

    assert_eq!(attributes(agent.register(&service, json!({ "role_id": 2 })).await)["status"], "active");
    assert_eq!(agent.token(json!({})).await.ok()["scope"], "bank.read");
    server.advance(600);
    Identity::new(&server)
        .register(&admin, json!({ "role_id": 2 }))
        .await
        .refused(403, "fresh_sign_in_required");
}

#[tokio::test]
async fn a_request_can_neither_squat_an_address_or_a_key_nor_take_one_over() {
    let server = server().await;
    let (owner, stranger) = (Identity::new(&server), Identity::new(&server));
    let asked = attributes(stranger.request(json!({})).await);
    owner.request(json!({ "address": "wrong@default.local" })).await.ok();
    owner.register(&server, json!({ "role_id": 2 })).await.ok();
    owner.token(json!({})).await.ok();
    stranger.token(json!({})).await.refused(403, "registration_pending");
    owner.request(json!({})).await.refused(422, "invalid_request").saying("already");
    stranger
        .register(&server, json!({ "role_id": 2 }))
        .await
        .refused(422, "invalid_request")
        .saying("another key");

    let approval = server.pending_approval(&text(&asked["unique_id"])).await;
    let page = send(server.at_base(Method::GET, &format!("/console/t/default/approvals/{approval}"))).await;
    page.saying("Another agent already has this address");
    let resolved = administer_at(
        &server,
        Method::GET,
        &format!("/resolve?code={}", text(&asked["user_code"])),
        json!({}),
    )
    .await;
    assert_eq!(attributes(resolved)["address_in_use"], true);
}

#[tokio::test]
async fn the_address_is_only_in_the_part_of_the_log_that_can_be_erased() {
    let server = server().await;
    Identity::registered(&server, 2).await.0.access_token().await;
    let sql = "SELECT count(*) FILTER (WHERE payload::text || metadata::text LIKE '%triage@%'),
                      count(*) FILTER (WHERE personal::text LIKE '%triage@%') FROM events";
    let counts: (i64, i64) = sqlx::query_as(sql).fetch_one(server.store().pool()).await.unwrap();
    assert_eq!(counts, (0, 1));
}
