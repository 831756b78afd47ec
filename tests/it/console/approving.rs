use super::*;

const FIRST_TIME: &str = "First request from this app";
const BROAD: &str = "Unusually broad request";
const DISGUISED: &str = "The text may be disguised";
const BRAND: &str = "resembles a well-known one";

#[tokio::test]
async fn a_code_is_found_however_it_is_typed_and_guessing_is_throttled() {
    let server = TestServer::start(CONFIG, &[]).await;
    let (agent, visitor) = (server.pending(json!(["transfer"])).await, Visitor::of(&server));
    let (code, page) =
        (text(&agent.registered["approval"]["user_code"]), approval_page(&server, &agent).await);
    for typed in [code.clone(), code.to_lowercase().replace('-', "")] {
        assert_eq!(redirected(&visitor.open(&format!("/device?code={typed}")).await), page);
    }
    assert_page(visitor.open("/device?code=123").await, 400, "A code is eight letters");
    assert_page(visitor.open(&format!("/t/acme/device?code={code}")).await, 404, "No request is waiting");
    for _ in 0..9 {
        assert_page(visitor.open("/device?code=BBBB-BBBB").await, 404, "No request is waiting");
    }
    assert_page(visitor.open(&format!("/device?code={code}")).await, 429, "Too many attempts");
}

#[tokio::test]
async fn the_form_narrows_terms_and_never_widens_them() {
    let server = TestServer::start(CONFIG, &[]).await;
    let asks = json!([{ "name": "transfer", "constraints": { "amount": { "max": 100 } } }, "close_account"]);
    let (agent, visitor) = (server.pending(asks).await, Visitor::of(&server));
    let page = approval_page(&server, &agent).await;
    assert!(visitor.read(&page).await.contains("amount is at most 100"));

    let (approve, ticked) = (format!("{page}/approve"), ("approve", "transfer"));
    assert_page(visitor.submit(&approve, &[]).await, 400, "Tick at least one");
    assert_page(visitor.submit(&approve, &[("approve", "check_balance")]).await, 400, "was not asked for");
    assert_page(
        visitor.submit(&approve, &[ticked, ("max/transfer/amount", "lots")]).await,
        400,
        "is not a number",
    );
    assert_page(visitor.submit(&approve, &[ticked, ("most/transfer", "1")]).await, 400, "is not a term");

    let terms = [
        ("max/transfer/amount", "5000"),
        ("in/transfer/currency", "EUR, GBP"),
        ("daily_count/transfer", "1"),
    ];
    redirected(&visitor.submit(&approve, &[&[ticked][..], &terms].concat()).await);
    agent.transfer(101).await.refused(403, "constraint_violated");
    agent
        .execute("transfer", json!({ "amount": 1, "currency": "USD" }))
        .await
        .refused(403, "constraint_violated");
    agent.execute("close_account", json!({})).await.refused(403, "capability_not_granted");
    agent.transfer(100).await.ok();
    agent.transfer(1).await.refused(403, "limit_exceeded");
    assert_page(visitor.submit(&approve, &[ticked]).await, 409, "already been decided");
}

#[tokio::test]
async fn a_blocked_app_cannot_ask_again() {
    let server = TestServer::start(CONFIG, &[]).await;
    let agent = server.pending(json!(["transfer"])).await;
    let deny = format!("{}/deny", approval_page(&server, &agent).await);
    redirected(&Visitor::of(&server).submit(&deny, &[("block_host", "true")]).await);
    agent.host.try_register(&Key::new(), json!({})).await.refused(403, "host_rejected");
}

#[tokio::test]
async fn the_page_warns_only_where_there_is_a_reason() {
    let server = TestServer::start(CONFIG, &[]).await;
    let known = server.approved(json!(["check_balance"])).await.host;
    let everything = json!(["transfer", "close_account", "check_balance", "exchange_rates"]);
    let cases: [(Host, Value, &[&str]); 9] = [
        (known.clone(), json!({ "name": "Pineapple stock" }), &[]),
        (known.clone(), json!({ "name": "Помощник for invoices" }), &[]),
        (server.host(), json!({}), &[FIRST_TIME]),
        (known.clone(), json!({ "capabilities": everything }), &[BROAD]),
        (known.clone(), json!({ "name": "P\u{430}yP\u{430}l helper" }), &[DISGUISED, BRAND]),
        (known.clone(), json!({ "name": "G00gle-Drive" }), &[BRAND]),
        (known.clone(), json!({ "name": "rnicrosoftUpdate" }), &[BRAND]),
        (server.host(), json!({ "host_name": "Apple Security Update" }), &[FIRST_TIME, BRAND]),
        (known, json!({ "name": "invoice\u{202e}gpj.exe", "reason": "a\u{2066}b" }), &[DISGUISED]),
    ];
    for (host, body, expected) in cases {
        let agent = host.register(merged(json!({ "capabilities": ["transfer"] }), body.clone())).await;
        let page = Visitor::of(&server).read(&approval_page(&server, &agent).await).await;
        let shown: Vec<_> =
            [FIRST_TIME, BROAD, DISGUISED, BRAND].into_iter().filter(|title| page.contains(title)).collect();
        assert_eq!(shown, expected, "{body}");
        assert!(!page.contains(['\u{202e}', '\u{2066}']));
    }
}

#[tokio::test]
async fn a_member_sees_what_an_autonomous_agent_did_before_claiming_it() {
    let (server, admin) = authenticated().await;
    let (member, agent) = (admin.member("member").await, server.autonomous(json!(["exchange_rates"])).await);
    agent.execute("exchange_rates", json!({ "note": "private" })).await.ok();
    agent.host.post("/agent/claim", json!({ "agent_id": agent.id })).await.ok();
    let page = approval_page(&admin, &agent).await;

    let shown = Visitor::of(&member).read(&page).await;
    assert!(
        shown.contains("<code>exchange_rates</code> 1 allowed, 0 denied") && !shown.contains("private"),
        "{shown}"
    );
    redirected(&Visitor::of(&member).submit(&format!("{page}/approve"), &[]).await);
    assert_eq!(agent.status().await["status"], "claimed");
}
