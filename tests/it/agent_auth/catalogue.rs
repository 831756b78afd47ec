//! Discovery, the capability list, the registry and introspection.

use reqwest::Method;

use crate::support::*;

async fn public(api: &Api, path: &str) -> Reply {
    send(api.at_issuer(Method::GET, path)).await
}

fn names(page: &Value) -> Vec<String> {
    page["capabilities"].as_array().unwrap().iter().map(|offer| text(&offer["name"])).collect()
}

#[tokio::test]
async fn each_tenant_advertises_endpoints_that_exist_until_it_turns_the_protocol_off() {
    let server = TestServer::bank().await;
    let acme = server.in_tenant("acme");
    for api in [&server.api, &acme] {
        let reply = public(api, "/.well-known/agent-configuration").await;
        assert_eq!(reply.header("cache-control"), "public, max-age=3600");
        let document = reply.ok();
        assert_eq!(document["default_location"], format!("{}/capability/execute", api.issuer()));
        for path in document["endpoints"].as_object().unwrap().values().map(text) {
            assert_ne!(public(api, &path).await.status, 404, "{path}");
        }
    }
    let agent = acme.autonomous(json!(["echo"])).await;
    acme.patch("/settings", json!({ "disabled_protocols": ["agent_auth", "pact"] })).await.ok();
    public(&acme, "/.well-known/agent-configuration").await.refused(404, "not_found");
    acme.host().try_register(&Key::new(), json!({})).await.refused(404, "not_found");
    agent.echo().await.refused(401, "invalid_jwt");
    public(&server.in_tenant("nobody"), "/.well-known/agent-configuration").await.refused(404, "not_found");
}

#[tokio::test]
async fn capabilities_are_listed_searched_paged_and_described() {
    let server = TestServer::bank().await;
    let first = public(&server, "/capability/list?limit=2").await.ok();
    assert_eq!(
        (names(&first), &first["has_more"]),
        (vec!["echo".to_owned(), "ration".to_owned()], &json!(true))
    );
    let rest = public(&server, &format!("/capability/list?limit=2&cursor={}", text(&first["next_cursor"])))
        .await
        .ok();
    assert_eq!((names(&rest), &rest["next_cursor"]), (vec!["transfer".to_owned()], &json!(null)));
    assert_eq!(names(&server.host().get("/capability/list?query=send+money").await.ok()), ["transfer"]);

    let agent = server.autonomous(json!(["echo"])).await;
    let listed = agent.get("/capability/list").await.ok()["capabilities"].take();
    assert_eq!(
        (&listed[0]["grant_status"], &listed[2]["grant_status"]),
        (&json!("granted"), &json!("not_granted"))
    );
    let described = public(&server, "/capability/describe?name=transfer").await.ok();
    assert!(described["input"]["required"][0] == "amount" && described.get("upstream").is_none());
    public(&server, "/capability/describe?name=launch").await.refused(404, "capability_not_found");
    public(&server, "/capability/describe").await.refused(400, "invalid_request");
}

#[tokio::test]
async fn a_removed_capabilitys_grants_stay_dead_even_if_its_name_returns() {
    let server = TestServer::bank().await;
    let define = async || {
        server
            .post(
                "/capabilities",
                json!({ "items": [{ "name": "old", "description": "", "upstream": "builtin:echo" }] }),
            )
            .await
    };
    define().await.ok();
    let agent = server.approved(json!(["old"])).await;
    agent.execute("launch", json!({})).await.refused(404, "capability_not_found");
    server.delete("/capabilities/old").await.ok();
    agent.execute("old", json!({})).await.refused(403, "capability_not_granted").saying("removed");
    define().await.ok();
    agent.execute("old", json!({})).await.refused(403, "capability_not_granted");
    server.delete("/capabilities/echo").await.refused(400, "invalid_request").saying("open_capabilities");
}

#[tokio::test]
async fn the_registry_finds_only_tenants_that_opt_in() {
    let server = TestServer::bank().await;
    let search = async || public(&server, "/api/search?intent=move+money").await.ok();
    assert_eq!(search().await["count"], 0);
    for api in [&server.api, &server.in_tenant("acme")] {
        api.patch("/settings", json!({ "listed": true })).await.ok();
    }
    let found = search().await;
    assert_eq!((&found["count"], &found["providers"][0]["issuer"]), (&json!(1), &json!(server.issuer())));
}

#[tokio::test]
async fn introspection_answers_authenticated_resource_servers() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (service, agent) = (admin.service("admin").await, server.autonomous(json!(["echo", "ration"])).await);
    let introspect = async |api: &Api, token: &str| {
        send(api.at_base(Method::POST, "/agent/introspect").json(&json!({ "token": token }))).await
    };
    let token = agent.token(json!({ "capabilities": ["ration"] }));
    introspect(&server, &token).await.refused(401, "authentication_required");
    let answer = introspect(&service, &token).await.ok();
    assert_eq!(answer["agent_capability_grants"], json!([{ "capability": "ration", "status": "active" }]));
    assert_eq!((&answer["active"], &answer["restricted_capabilities"]), (&json!(true), &json!(["ration"])));

    let elsewhere = agent.token(json!({ "aud": "https://elsewhere.example" }));
    for inactive in [&token, &elsewhere, "junk"] {
        assert_eq!(introspect(&service, inactive).await.ok(), json!({ "active": false }));
    }
    admin.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    assert_eq!(introspect(&service, &agent.token(json!({}))).await.ok(), json!({ "active": false }));
}
