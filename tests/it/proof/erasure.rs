use procura_commands::erasure;
use procura_domain::digest;

use super::*;

/// An agent that `person` has approved, on a new host. Its name, its host's and its reason start with `mark`.
pub async fn agent_of(person: &Api, mark: &str) -> Agent {
    let names = json!({ "name": format!("{mark} agent"), "host_name": format!("{mark} laptop") });
    let asks = json!({ "capabilities": ["transfer"], "reason": format!("{mark} asks") });
    let agent = person.host().register(merged(names, asks)).await;
    let code = &agent.registered["approval"]["user_code"];
    approve_by_code(person, code, json!({ "reason": format!("{mark} agrees") })).await;
    agent
}

async fn approve_by_code(person: &Api, code: &Value, verdict: Value) {
    let approval = person.items(&format!("/approvals?code={}", text(code))).await.remove(0);
    person.post(&format!("/approvals/{}/approve", text(&approval["id"])), verdict).await.ok();
}

pub async fn pay(agent: &Agent, payee: &str) {
    agent.execute("transfer", json!({ "amount": 1, "currency": "EUR", "payee": payee })).await.ok();
}

async fn parts_about(server: &TestServer, id: &str) -> i64 {
    let sql = "SELECT count(personal) FROM events WHERE strpos(metadata::text, $1) > 0";
    sqlx::query_scalar(sql).bind(id).fetch_one(server.store().pool()).await.unwrap()
}

#[tokio::test]
async fn an_erased_person_is_in_no_dump_and_on_no_replica_and_every_proof_holds() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let replica = server.replica(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (zelda, other) = (admin.member("member").await, admin.member("member").await);
    admin.in_tenant("acme").post("/members", json!({ "email": zelda.email, "role": "admin" })).await.ok();
    zelda.in_tenant("acme").post("/keys", json!({ "name": "Zelda key", "role": "auditor" })).await.ok();
    let agent = agent_of(&zelda, "Zelda").await;
    pay(&agent, "Zelda landlord").await;
    pay(&agent_of(&other, "Other").await, "Other landlord").await;
    let on_replica = replica.with_token(admin.token.as_ref().unwrap());
    assert_eq!(on_replica.get(&format!("/agents/{}", agent.id)).await.ok()["name"], "Zelda agent");
    let (before, others) = (Bundle::export(&admin).await, parts_about(&server, &other.id).await);
    let traces = ["Zelda", &zelda.email, &digest(&zelda.email), &format!("user/{}/password", zelda.id)];
    let dumped = dump(&server).await;
    assert!(traces.iter().all(|trace| dumped.contains(trace)));

    let said = admin.cli(&["erase", "--user", &zelda.email.to_uppercase(), "--yes"]).await.ok();
    assert!(said.contains("_instance, acme, default"), "{said}");
    assert_eq!(parts_about(&server, &zelda.id).await + parts_about(&server, &agent.host_id()).await, 0);
    assert_eq!(parts_about(&server, &other.id).await, others);
    assert_eq!(on_replica.get(&format!("/agents/{}", agent.id)).await.ok()["name"], Value::Null);
    zelda.get("/v1/me").await.refused(401, "authentication_required");
    assert_eq!(agent.transfer(1).await.status, 403);
    for _ in ["before a rebuild", "after it"] {
        let dumped = dump(&server).await;
        assert_eq!(traces.iter().find(|trace| dumped.contains(**trace)), None);
        assert!(dumped.contains("Other landlord") && dumped.contains("Other laptop"));
        rebuild(&server).await;
    }

    Bundle::export(&admin).await.verify_since(&before).await.ok();
    for tenant in ["default", "acme", "_instance"].map(|tenant| admin.in_tenant(tenant)) {
        assert_eq!(tenant.event_types(&format!("type=personal.erased&user_id={}", zelda.id)).await.len(), 1);
        assert!(!Bundle::export(&tenant).await.verify().await.ok().contains(" 0 erased"));
    }
    admin.cli(&["audit", "check"]).await.ok();
    let remove_other = |lines: &mut Vec<String>| lines.retain(|line| !line.contains("Other landlord"));
    Bundle::export(&admin)
        .await
        .verify_changed("personal.jsonl", remove_other)
        .await
        .failed_saying("no erasure");

    let enable = admin.patch(&format!("/v1/users/{}", zelda.id), json!({ "disabled": false })).await;
    enable.refused(409, "conflict").saying("erased");
    admin.post("/v1/users", json!({ "email": zelda.email, "name": "Someone new" })).await.ok();
}

#[tokio::test]
async fn erasing_an_admin_spares_the_accounts_that_they_made_and_tenants_that_they_never_entered() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (leaving, staying) = (server.admin().await, server.admin().await);
    let member = leaving.member("member").await;
    let erased = staying.post("/v1/erasures", json!({ "user": leaving.id })).await.ok();
    assert_eq!(erased["tenants"], json!(["_instance", "default"]));
    rebuild(&server).await;
    assert_eq!(member.sign_in_again().await.get("/v1/me").await.ok()["email"], member.email);
    let account = &staying.in_tenant("_instance").items(&format!("/audit?user_id={}", member.id)).await[0];
    assert_eq!(account["personal"], json!({ "name": "member", "email": member.email }));
}

#[tokio::test]
async fn a_host_s_next_user_keeps_their_data() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (first, second) = (admin.member("member").await, admin.member("member").await);
    let old = agent_of(&first, "First").await;
    admin.post(&format!("/hosts/{}/unlink", old.host_id()), json!({})).await.ok();
    let new = old.host.register(json!({ "name": "Second agent", "capabilities": ["transfer"] })).await;
    approve_by_code(&second, &new.registered["approval"]["user_code"], json!({})).await;
    admin.post("/v1/erasures", json!({ "user": first.id })).await.ok();
    pay(&new, "Second landlord").await;
    let bundle = Bundle::export(&admin).await;
    assert!(
        !bundle.text("personal.jsonl").contains("First")
            && bundle.text("personal.jsonl").contains("Second agent")
    );
    bundle.verify().await.ok();
}

#[tokio::test]
async fn an_agent_is_erased_alone() {
    let server = TestServer::bank().await;
    let (erased, kept) = (agent_of(&server, "Gone").await, agent_of(&server, "Kept").await);
    pay(&erased, "Gone payee").await;
    server.cli(&["erase", "--agent", &erased.id]).await.failed_saying("add --yes");
    assert!(parts_about(&server, &erased.id).await > 0);
    server.cli(&["erase", "--agent", &erased.id, "--yes"]).await.ok();
    assert_eq!(parts_about(&server, &erased.id).await, 0);
    let dumped = dump(&server).await;
    assert!(
        !dumped.contains("Gone payee") && dumped.contains("Gone laptop") && dumped.contains("Kept agent")
    );
    erased.transfer(1).await.refused(403, "agent_revoked");
    kept.transfer(1).await.ok();
    Bundle::export(&server).await.verify().await.ok();
}

#[tokio::test]
async fn a_worker_finishes_an_erasure_that_overtakes_an_export() {
    let (server, agent) = with_history().await;
    for _ in 0..5 {
        fill(&server, &agent, 4100, "Filler").await;
    }
    let (store, id) = (server.store(), agent.id.parse().unwrap());
    let mut export = store.export(&TenantId::main()).await.unwrap();
    let erase = async |unit| erasure::erase_agent(&unit, &id).await;
    store.transact(&TenantId::main(), &Origin::system(Protocol::Shell), erase).await.unwrap();
    eventually("the erasure", || async { (parts_about(&server, &agent.id).await == 0).then_some(()) }).await;
    let mut sent = String::new();
    while let Some(chunk) = export.next_chunk().await {
        sent.push_str(str::from_utf8(&chunk).unwrap());
    }
    assert!(sent.contains("personal.erased") && !sent.contains("Filler"));
}

#[tokio::test]
async fn erasure_is_refused_to_the_wrong_caller_and_for_the_wrong_subject() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (owner, member) = (admin.member("owner").await, admin.member("member").await);
    let erase = async |by: &Api, user: &str| by.post("/v1/erasures", json!({ "user": user })).await;
    erase(&owner, &member.id).await.refused(403, "missing_permission");
    erase(&admin, &admin.email).await.refused(403, "unauthorized").saying("their own account");
    erase(&admin, "usr_local").await.refused(400, "invalid_request");
    erase(&admin, "Zelda").await.refused(400, "invalid_request");
    erase(&admin, "usr_nobody").await.refused(404, "not_found");
    erase(&admin, "nobody@example.com").await.refused(404, "not_found");
    let path = format!("/agents/{}/erase", agent_of(&member, "Own").await.id);
    member.post(&path, json!({})).await.refused(403, "missing_permission");
    admin.in_tenant("acme").post(&path, json!({})).await.refused(404, "agent_not_found");
    server.advance(301);
    erase(&admin, &member.id).await.refused(403, "fresh_sign_in_required");
    member.get("/v1/me").await.ok();
}
