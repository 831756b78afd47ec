//! Access and status as of any moment.

use crate::support::*;

fn now(api: &Api) -> String {
    api.clock.now().to_rfc3339().replace("+00:00", "Z")
}

async fn access(api: &Api, query: &str) -> Vec<String> {
    let held = |item: &Value| {
        let names = item["capabilities"].as_array().unwrap().iter().map(|grant| text(&grant["name"]));
        format!("{}:{}", text(&item["agent_name"]), names.collect::<Vec<_>>().join("+"))
    };
    api.items(&format!("/access-summary?limit=1&{query}")).await.iter().map(held).collect()
}

async fn named(server: &TestServer, name: &str, capabilities: Value) -> Agent {
    let agent = server.host().register(json!({ "name": name, "capabilities": capabilities })).await;
    server.approve(&agent.id, json!({})).await.ok();
    agent
}

#[tokio::test]
async fn any_moment_shows_the_access_of_that_moment_expiries_included() {
    let server = TestServer::bank().await;
    let before = now(&server);
    let (busy, idle) = (
        named(&server, "busy", json!(["echo", "transfer"])).await,
        named(&server, "idle", json!(["transfer"])).await,
    );
    let both = now(&server);
    server.advance(3000);
    busy.echo().await.ok();
    server.advance(1000);
    let one = now(&server);
    busy.echo().await.ok();
    server.delete(&format!("/agents/{}/grants/transfer", busy.id)).await.ok();
    let narrowed = now(&server);
    server.post("/stop", json!({})).await.ok();

    assert_eq!(access(&server, &format!("as_of={before}")).await, [""; 0]);
    assert_eq!(access(&server, &format!("as_of={both}")).await, ["busy:echo+transfer", "idle:transfer"]);
    assert_eq!(access(&server, &format!("as_of={both}&capability=echo")).await, ["busy:echo+transfer"]);
    assert_eq!(access(&server, &format!("as_of={one}")).await, ["busy:echo+transfer"]);
    assert_eq!(access(&server, &format!("as_of={narrowed}")).await, ["busy:echo"]);
    assert_eq!(access(&server, "").await, [""; 0]);
    assert_eq!(server.get(&format!("/agents/{}?as_of={one}", idle.id)).await.ok()["status"], "expired");
    assert_eq!(server.items(&format!("/agents?status=expired&as_of={one}")).await.len(), 1);
    server.get(&format!("/agents/{}?as_of={before}", idle.id)).await.refused(404, "agent_not_found");

    let granted =
        server.items(&format!("/audit?type=grant.granted&agent_id={}", busy.id)).await[0]["position"]
            .as_i64()
            .unwrap();
    assert_eq!(access(&server, &format!("position={}", granted - 1)).await, [""; 0]);
    assert_eq!(access(&server, &format!("position={granted}")).await, ["busy:echo"]);

    let changes = server.items(&format!("/access-summary/diff?limit=1&from={both}&to={narrowed}")).await;
    let lost: Vec<_> = changes
        .iter()
        .map(|change| {
            (text(&change["agent_name"]), text(&change["lost"][0]["name"]), change["gained"].clone())
        })
        .collect();
    assert_eq!(lost, ["busy", "idle"].map(|name| (name.to_owned(), "transfer".to_owned(), json!([]))));
}

#[tokio::test]
async fn a_moment_that_could_mean_two_things_is_refused() {
    let server = TestServer::bank().await;
    for (query, why) in [
        ("as_of=03/04/2026", "day or the month"),
        ("as_of=7d&position=1", "not both"),
        ("position=99999", "from 1 to"),
    ] {
        server.get(&format!("/access-summary?{query}")).await.refused(400, "invalid_request").saying(why);
    }
    for query in
        ["as_of=", "as_of=7d", "as_of=2026-03-03", "as_of=0001-01-01", "as_of=9999-12-31", "as_of=65535w"]
    {
        server.get(&format!("/access-summary?{query}")).await.ok();
    }
}

#[tokio::test]
async fn a_use_is_explained_by_the_grant_and_the_approval_of_its_time() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await.sign_in_again().await;
    let agent =
        admin.approved(json!([{ "name": "transfer", "constraints": { "amount": { "max": 100 } } }])).await;
    for amount in [100, 101] {
        agent.transfer(amount).await;
    }
    admin.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    agent.transfer(1).await;
    let mut explained = Vec::new();
    for event in admin.items(&format!("/audit?actor_id={}", agent.id)).await {
        explained.push(admin.get(&format!("/audit/events/{}/explanation", event["position"])).await.ok());
    }
    let approver = json!({ "type": "user", "id": admin.id, "role": "owner", "auth": "password" });
    assert_eq!(
        (&explained[0]["allowed"], &explained[0]["approval"]["approved_by"]),
        (&json!(true), &approver)
    );
    assert_eq!(explained[0]["grant"]["constraints"], json!({ "amount": { "max": 100 } }));
    assert_eq!(explained[1]["violations"][0]["actual"], 101);
    assert_eq!(
        (&explained[2]["denial"]["code"], &explained[2]["agent_status"]),
        (&json!("agent_revoked"), &json!("revoked"))
    );
    let other = &admin.items("/audit?type=agent.revoked").await[0]["position"];
    admin.get(&format!("/audit/events/{other}/explanation")).await.refused(400, "invalid_request");
}

#[tokio::test]
async fn the_access_review_flags_grants_that_have_gone_unused() {
    let config =
        format!("{BANK}\n[tenants.default.lifetimes]\nsession_seconds = 9999999\nmax_seconds = 9999999");
    let server = TestServer::start(&config, &[]).await;
    let agent = server.autonomous(json!(["echo", "ration"])).await;
    server.advance(10 * 86_400);
    agent.echo().await.ok();
    let review = async |days: u32| {
        let grants = server.items(&format!("/grants?unused_days={days}")).await;
        grants
            .iter()
            .map(|grant| (grant["last_used_at"].is_string(), grant["unused"] == true))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (review(7).await, review(11).await),
        (vec![(true, false), (false, true)], vec![(true, false), (false, false)])
    );
}

#[tokio::test]
async fn an_emergency_stop_revokes_every_agent_of_one_tenant_for_good() {
    let server = TestServer::bank().await;
    let (agent, abroad) = (
        server.autonomous(json!(["echo"])).await,
        server.in_tenant("acme").autonomous(json!(["echo"])).await,
    );
    let waiting = server.pending_approval(&server.pending(json!(["echo"])).await.id).await;
    server.post("/stop", json!({ "reason": "breach" })).await.ok();
    server.host().try_register(&Key::new(), json!({})).await.refused(403, "tenant_stopped");
    abroad.echo().await.ok();
    server.post("/resume", json!({})).await.ok();
    agent.echo().await.refused(403, "agent_revoked");
    assert!(server.post(&format!("/approvals/{waiting}/approve"), json!({})).await.status >= 400);
    eventually("the cascade", async || {
        (server.event_types("type=agent.revoked").await.len() == 2).then_some(())
    })
    .await;
    server.autonomous(json!(["echo"])).await.echo().await.ok();
}
