use std::collections::BTreeSet;

use super::*;

/// Follows every link to a page of the console, each of which must open. Returns the targets of their forms.
async fn crawl(visitor: &Visitor) -> BTreeSet<String> {
    let (mut seen, mut forms, mut queue) = (BTreeSet::new(), BTreeSet::new(), vec![TENANT.to_owned()]);
    while let Some(path) = queue.pop() {
        let page = visitor.read(&path).await;
        let values = |attribute| page.split(attribute).skip(1).map(|rest| rest.split('"').next().unwrap());
        forms.extend(values(" action=\"").map(|action| action.rsplit('/').next().unwrap().to_owned()));
        let links = values("<a href=\"").chain(values("\" href=\"")).map(|link| link.replace("&amp;", "&"));
        queue.extend(links.filter(|link| link.starts_with("/console/") && seen.insert(link.clone())));
    }
    forms
}

fn export_link(page: &str) -> String {
    let link = page.split('"').find(|part| part.ends_with("format=csv")).unwrap();
    link.replace("&amp;", "&").replace("&#38;", "&")
}

#[tokio::test]
async fn each_role_is_offered_only_what_it_may_open_or_do() {
    let (server, admin) = authenticated().await;
    admin.approved(json!(["check_balance"])).await.execute("check_balance", json!({})).await.ok();
    server.pending(json!(["transfer"])).await;
    let cases: [(_, &[&str]); 4] = [
        ("admin", &["members", "revoke", "stop"]),
        ("reviewer", &["revoke"]),
        ("auditor", &[]),
        ("member", &[]),
    ];
    for (role, expected) in cases {
        let forms = crawl(&Visitor::of(&admin.member(role).await.api)).await;
        let offered: Vec<_> =
            ["members", "revoke", "stop"].into_iter().filter(|form| forms.contains(*form)).collect();
        assert_eq!(offered, expected, "{role}");
    }
    let reader = Visitor::of(&admin.member("read-only").await.api);
    assert_page(reader.open(&format!("{TENANT}/audit")).await, 403, "audit:read");
    assert_page(reader.open("/console/t/acme").await, 403, "agent:read");
}

#[tokio::test]
async fn access_is_shown_as_of_a_date_between_two_and_for_review() {
    let server = TestServer::start(CONFIG, &[]).await;
    let (agent, visitor) = (server.approved(json!(["transfer"])).await, Visitor::of(&server));
    let granted = server.clock.now().date_naive();
    server.advance(2 * 86_400);
    let lists =
        async |query: &str| visitor.read(&format!("{TENANT}/access{query}")).await.contains(&agent.id);
    assert!(visitor.read(&format!("{TENANT}/access/review?unused_days=1")).await.contains(">Unused<"));
    assert!(!visitor.read(&format!("{TENANT}/access/review")).await.contains(">Unused<"));

    redirected(&visitor.submit(&format!("{TENANT}/agents/{}/grants/transfer/revoke", agent.id), &[]).await);
    assert!(!lists("").await);
    assert!(lists(&format!("?as_of={granted}&capability=transfer")).await);
    assert!(!lists(&format!("?as_of={granted}&capability=close_account")).await);
    assert!(!lists(&format!("?as_of={granted}&time=00:00")).await);
    let page = visitor.read(&format!("{TENANT}/access?as_of={granted}&capability=transfer")).await;
    assert!(visitor.read(&export_link(&page)).await.contains(&agent.id));
    assert!(lists("/changes?from=1d").await);
    assert!(!lists("/changes?from=3d").await);
    assert_page(visitor.open(&format!("{TENANT}/access?as_of=03/04/2026")).await, 400, "ambiguous");
}

#[tokio::test]
async fn the_audit_page_filters_pages_exports_and_explains() {
    let server = TestServer::start(CONFIG, &[]).await;
    let agent =
        server.approved(json!([{ "name": "transfer", "constraints": { "amount": { "max": 100 } } }])).await;
    for amount in [40, 500, 600] {
        agent.transfer(amount).await;
    }
    let visitor = Visitor::of(&server);
    let page = visitor.read(&format!("{TENANT}/audit?outcome=denied&limit=1")).await;
    assert_eq!(page.matches(">Why?<").count(), 1);
    assert!(page.contains("?outcome=denied&#38;cursor="), "{page}");
    let exported = visitor.read(&export_link(&page)).await;
    assert_eq!(exported.lines().filter(|line| line.contains("usage.")).count(), 2, "{exported}");

    let position = &server.items("/audit?outcome=denied").await[0]["position"];
    let why = visitor.read(&format!("{TENANT}/audit/{position}")).await;
    assert!(why.contains("amount must be at most 100, and was 500") && why.contains("Local admin"), "{why}");
}

#[tokio::test]
async fn the_emergency_stop_revokes_everything_and_shows_on_every_page() {
    let server = TestServer::start(CONFIG, &[]).await;
    let (agent, visitor) = (server.approved(json!(["transfer"])).await, Visitor::of(&server));
    redirected(&visitor.submit(&format!("{TENANT}/stop"), &[("reason", "A drill")]).await);
    agent.transfer(1).await.refused(403, "agent_revoked");
    assert!(visitor.read(&format!("{TENANT}/agents")).await.contains("The emergency stop is on"));
    redirected(&visitor.submit(&format!("{TENANT}/resume"), &[]).await);
    assert!(!visitor.read(TENANT).await.contains("The emergency stop is on"));
}

#[tokio::test]
async fn an_admin_manages_users_members_keys_and_tenants() {
    let (server, admin) = authenticated().await;
    let visitor = Visitor::of(&admin);
    let secret = |reply: Reply| {
        reply.text.split("id=\"secret\">").nth(1).unwrap().split('<').next().unwrap().to_owned()
    };
    let (email, members) = (("email", "ada@example.com"), format!("{TENANT}/members"));

    let link = secret(visitor.submit("/console/users", &[("name", "Ada"), email]).await);
    let setup = [("token", link.split_once('#').unwrap().1), ("password", PASSWORD)];
    assert_page(Visitor::of(&server).submit("/console/setup", &setup).await, 200, "Add a passkey");
    redirected(&visitor.submit(&members, &[email, ("role", "auditor")]).await);
    let ada = text(&admin.items("/members").await[1]["id"]);
    redirected(&visitor.submit(&format!("{members}/{ada}"), &[("role", "reviewer")]).await);
    assert_eq!(admin.items("/members").await[1]["role"], "reviewer");
    redirected(&visitor.submit(&format!("/console/users/{ada}"), &[("disabled", "true")]).await);
    assert_eq!(admin.items("/v1/users").await[1]["disabled"], true);
    assert_page(visitor.submit(&format!("{members}/{}/remove", admin.id), &[]).await, 409, "The last owner");

    let key = [("name", "Backup"), ("role", "auditor"), ("days", "1")];
    let service = server.with_token(&secret(visitor.submit(&format!("{TENANT}/keys"), &key).await));
    service.get("/audit").await.ok();
    let id = text(&admin.items("/keys").await[0]["id"]);
    redirected(&visitor.submit(&format!("{TENANT}/keys/{id}/revoke"), &[]).await);
    service.get("/audit").await.refused(401, "authentication_required");

    let created = visitor.submit("/console/tenants", &[("name", "Initech"), ("slug", "initech")]).await;
    assert!(visitor.read(redirected(&created)).await.contains("Initech"));
}

#[tokio::test]
async fn a_failing_subscription_shows_its_lag_and_last_error() {
    let server = TestServer::start(CONFIG, &[]).await;
    let url = mock(axum::Router::new().fallback(async || axum::http::StatusCode::BAD_GATEWAY)).await;
    let wanted = json!({ "name": "soc", "kind": "webhook", "url": url, "types": ["agent.registered"] });
    server.post("/subscriptions", wanted).await.ok();
    server.pending(json!(["transfer"])).await;
    let page = eventually("a failed delivery", async || {
        let page = Visitor::of(&server).read(&format!("{TENANT}/subscriptions")).await;
        page.contains(">Failing<").then_some(page)
    })
    .await;
    assert!(page.contains(">1 event<") && page.contains("502"), "{page}");
}
