use reqwest::Method;

use super::*;

async fn manifest(api: &Api, query: &str) -> Reply {
    send(api.at_issuer(Method::GET, &format!("/.well-known/agent-auth.json{query}"))).await
}

#[tokio::test]
async fn the_manifest_follows_the_tenants_settings() {
    let server = TestServer::bank().await;
    server
        .patch("/settings/safeguards", json!({ "transfer": { "confirm": true, "undo_seconds": 30 } }))
        .await
        .ok();
    let shown = manifest(&server, "").await.ok();
    let expected = json!({
        "spec": "aap/2.0", "service": server.base, "project_id": "default", "minimum_tier": 3, "dpop_required": true,
        "spec_versions_accepted": ["2.0"], "conformance": { "tier": "full", "spec": "aap/2.0" },
        "identity_modes_supported": ["user_delegated", "service_account"], "scope_expansion": "notify",
    });
    assert_eq!(merged(shown.clone(), expected), shown);
    assert!(text(&shown["disclosures"]["service_account"]).contains("{granted_scope.description}"));
    let write = json!({
        "id": "bank.write", "description": "Move money", "allows": ["transfer"],
        "irreversible": true, "requires_confirmation": true, "undo_window_s": 30,
    });
    assert_eq!(shown["scopes"][1], write);

    server.patch("/settings/aap", json!({ "require_dpop": false, "minimum_tier": 2 })).await.ok();
    let shown = manifest(&server, "").await.ok();
    assert_eq!((&shown["conformance"]["tier"], &shown["minimum_tier"]), (&json!("core"), &json!(2)));
    for wrong in [json!({ "minimum_tier": 1 }), json!({ "minimum_tier": 4 }), json!({ "credential_ttl": 10 })]
    {
        server.patch("/settings/aap", wrong).await.refused(400, "invalid_request");
    }
}

#[tokio::test]
async fn a_project_is_a_tenant() {
    let server = TestServer::bank().await;
    let (acme, shown) = (server.in_tenant("acme"), manifest(&server, "?projectId=acme").await.ok());
    assert_eq!(shown, manifest(&acme, "").await.ok());
    assert_eq!((text(&shown["project_id"]), text(&shown["service"])), ("acme".to_owned(), acme.issuer()));
    assert_eq!(shown["endpoints"]["register"], "/t/acme/aap/register");
    for (api, id) in
        [(&*server, "nobody"), (&*server, "Not%20one"), (&*server, "_instance"), (&acme, "default")]
    {
        let reply = manifest(api, &format!("?projectId={id}")).await.refused(404, "not_found");
        assert!(reply.json["error_description"].is_string());
    }
    let challenged = send(acme.at_issuer(Method::POST, "/capability/execute")).await;
    let hint = r#"agent_auth_required="/t/acme/.well-known/agent-auth.json""#;
    assert!(challenged.header("www-authenticate").contains(hint));
}

#[tokio::test]
async fn nothing_of_one_project_works_in_another() {
    let world = World::new().await;
    let mut session = world.session().await;
    session.delegation.operator.api = world.server.in_tenant("acme");
    let delegation = &session.delegation;
    session.echo().await.fails(401, "invalid_token");
    delegation.try_register(json!({})).await.fails(401, "delegation_not_found");
    let audit = delegation.operator.get(&format!("/aap/audit?delegation_id={}", delegation.id)).await;
    audit.fails(401, "delegation_not_found");
    let own = delegation.operator.delegation(json!({ "scopes": ["echo"] })).await;
    own.session(json!({})).await.echo().await.ok();
}

#[tokio::test]
async fn a_tenant_can_turn_a_mode_or_the_protocol_off() {
    let world = World::new().await;
    let (session, tenant) = (world.session().await, "/settings");
    world.server.patch(tenant, json!({ "disabled_modes": ["autonomous"] })).await.ok();
    assert_eq!(manifest(&world.server, "").await.ok()["identity_modes_supported"], json!(["user_delegated"]));
    world.operator.ask(service_account(json!({}))).await.fails(400, "mode_not_supported");
    world.server.patch(tenant, json!({ "disabled_protocols": ["aap"] })).await.ok();
    manifest(&world.server, "").await.refused(404, "not_found");
    world.operator.ask(json!({})).await.fails(404, "not_found");
    session.echo().await.fails(401, "invalid_token");
}
