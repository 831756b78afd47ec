use std::time::Duration;

use reqwest::Method;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::support::*;

fn capped(max: u32) -> Value {
    json!([{ "name": "transfer", "constraints": { "amount": { "max": max } } }])
}

#[tokio::test]
async fn a_denial_reaches_the_pending_host_as_rejected() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["transfer"])).await;
    let id = server.pending_approval(&agent.id).await;
    server.deny(&agent.id, json!({ "reason": "not today", "block_host": true })).await.ok();
    let status = agent.status().await;
    assert_eq!(
        (&status["status"], &status["agent_capability_grants"][0]["reason"]),
        (&json!("rejected"), &json!("not today"))
    );
    agent.transfer(1).await.refused(403, "agent_rejected");
    agent.reactivate().await.refused(403, "agent_rejected");
    agent.host.try_register(&Key::new(), json!({})).await.refused(403, "host_rejected");
    server.post(&format!("/approvals/{id}/approve"), json!({})).await.refused(409, "approval_closed");
}

#[tokio::test]
async fn an_approver_can_narrow_but_never_widen() {
    let server = TestServer::bank().await;
    let agent = server.pending(capped(50)).await;
    server.approve(&agent.id, json!({ "capabilities": ["echo"] })).await.refused(400, "invalid_request");
    server
        .approve(&agent.id, json!({ "capabilites": [] }))
        .await
        .refused(400, "invalid_request")
        .saying("capabilites");
    server.approve(&agent.id, json!({ "capabilities": capped(5000) })).await.ok();
    agent.transfer(51).await.refused(403, "constraint_violated");

    let by_role = server.pending(json!(["echo", "transfer"])).await;
    server.approve(&by_role.id, json!({ "role": "emperor" })).await.refused(404, "not_found");
    server.approve(&by_role.id, json!({ "role": "reader" })).await.ok();
    assert_eq!(by_role.grants().await, ["echo:active", "transfer:denied"]);

    let with_nothing = server.pending(json!(["transfer"])).await;
    server.approve(&with_nothing.id, json!({ "capabilities": [] })).await.ok();
    assert_eq!(with_nothing.status().await["status"], "active");
    with_nothing.transfer(1).await.refused(403, "capability_not_granted");
}

#[tokio::test]
async fn asking_again_never_widens_a_grant_without_approval() {
    let server = TestServer::bank().await;
    let agent = server.approved(capped(100)).await;
    server
        .put(&format!("/hosts/{}/defaults", agent.host_id()), json!({ "capabilities": ["transfer", "echo"] }))
        .await
        .ok();
    agent.request(capped(50)).await.refused(409, "already_granted");
    assert_eq!(agent.request(json!(["echo"])).await.ok()["agent_capability_grants"][0]["status"], "active");

    let asked = agent.request(json!(["transfer"])).await.ok();
    assert_eq!(asked["status"], "pending", "the official client needs this beside the approval");
    assert_eq!(
        agent.request(json!(["transfer"])).await.ok()["approval"]["user_code"],
        asked["approval"]["user_code"]
    );
    agent.transfer(101).await.refused(403, "constraint_violated");
    server.deny(&agent.id, json!({})).await.ok();
    agent.transfer(100).await.ok();
    agent.transfer(101).await.refused(403, "constraint_violated");

    agent.request(capped(200)).await.ok();
    agent.request(capped(300)).await.ok();
    assert_eq!(server.items("/approvals?status=withdrawn").await.len(), 1);
    server.approve(&agent.id, json!({})).await.ok();
    agent.transfer(300).await.ok();
}

#[tokio::test]
async fn a_request_cannot_be_decided_once_it_has_expired_or_its_agent_has_ended() {
    let server = TestServer::bank().await;
    let (late, revoked) =
        (server.pending(json!(["transfer"])).await, server.pending(json!(["transfer"])).await);
    let ids = [server.pending_approval(&late.id).await, server.pending_approval(&revoked.id).await];
    server.post(&format!("/agents/{}/revoke", revoked.id), json!({})).await.ok();
    server.post(&format!("/approvals/{}/approve", ids[1]), json!({})).await.refused(409, "approval_closed");
    server.advance(601);
    server.post(&format!("/approvals/{}/approve", ids[0]), json!({})).await.refused(409, "approval_expired");
    assert_eq!(server.items("/approvals?status=pending").await.len(), 0);
}

#[tokio::test]
async fn of_racing_decisions_one_counts() {
    let server = TestServer::bank().await;
    let path = format!(
        "/approvals/{}",
        server.pending_approval(&server.pending(json!(["transfer"])).await.id).await
    );
    let paths = ["approve", "deny", "approve", "deny"].map(|verb| format!("{path}/{verb}"));
    let replies = futures_util::future::join_all(paths.iter().map(|path| server.post(path, json!({})))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
}

#[tokio::test]
async fn a_code_finds_its_request_and_guessing_is_throttled() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["transfer"])).await;
    let code = text(&agent.registered["approval"]["user_code"]);
    assert_eq!(
        agent.registered["approval"]["verification_uri_complete"],
        format!("{}/device?code={code}", server.base)
    );
    let path = format!("/approvals?code={}", code.to_lowercase().replace('-', ""));
    assert_eq!(server.items(&path).await[0]["agent_id"], agent.id);
    for _ in 0..10 {
        server.get("/approvals?code=BBBB-BBBB").await.refused(404, "not_found");
    }
    server.get(&path).await.refused(429, "rate_limited");
    let stored: i64 = sqlx::query_scalar("SELECT count(*) FROM events e WHERE e::text ~ $1")
        .bind(code.replace('-', "-?"))
        .fetch_one(server.store().pool())
        .await
        .unwrap();
    assert_eq!(stored, 0);
}

#[tokio::test]
async fn a_waiting_host_is_told_over_sse() {
    let server = TestServer::bank().await;
    let agent = server.pending(json!(["transfer"])).await;
    let path = format!("/agent/events?agent_id={}", agent.id);
    server.autonomous(json!([])).await.host.get(&path).await.refused(403, "unauthorized");
    let waiting =
        server.at_issuer(Method::GET, &path).bearer_auth(agent.host.token(json!({}))).send().await.unwrap();
    server.approve(&agent.id, json!({})).await.ok();
    let events = waiting.text().await.unwrap();
    assert!(events.contains("event: approved") && events.contains(r#""status":"active""#), "{events}");
}

#[tokio::test]
async fn in_local_mode_ciba_mail_lands_in_a_folder() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!([])).await;
    let ask =
        json!({ "capabilities": ["transfer"], "preferred_method": "ciba", "binding_message": "Pay rent" });
    let approval = agent.post("/agent/request-capability", ask).await.ok()["approval"].take();
    assert_eq!(
        (&approval["method"], &approval["binding_message"], approval.get("user_code")),
        (&json!("ciba"), &json!("Pay rent"), None)
    );
    let folder = server.installation.data_dir().join("mail");
    let read = async || {
        std::fs::read_to_string(std::fs::read_dir(&folder).ok()?.next()?.ok()?.path())
            .ok()
            .filter(|mail| mail.contains("deny it"))
    };
    let mail = eventually("the mail", read).await;
    assert!(mail.contains("- transfer") && !mail.contains("Pay rent"), "{mail}");
}

#[tokio::test]
async fn ciba_mail_goes_by_smtp_to_the_hinted_member_without_revealing_who_is_one() {
    let smtp = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let config = format!(
        "{BANK}\n[mail]\nsmtp_url = \"smtp://{}\"\nfrom = \"procura@example.com\"",
        smtp.local_addr().unwrap()
    );
    let server = TestServer::start(&config, AUTHENTICATED).await;
    let member = server.admin().await.member("member").await;
    let hinting = |hint: &str| json!({ "capabilities": ["transfer"], "login_hint": hint });
    let stranger = server.host().register(hinting("nobody@example.com")).await;
    let agent = server.host().register(hinting(&member.email)).await;
    assert_eq!(stranger.registered["approval"]["method"], agent.registered["approval"]["method"]);

    let (socket, _) = tokio::time::timeout(Duration::from_secs(60), smtp.accept()).await.unwrap().unwrap();
    let (mut socket, mut said, mut answer) = (BufReader::new(socket), String::new(), "220 ready\r\n");
    while !said.ends_with("\r\n.\r\n") {
        socket.write_all(answer.as_bytes()).await.unwrap();
        assert_ne!(socket.read_line(&mut said).await.unwrap(), 0);
        answer = if said.ends_with("DATA\r\n") {
            "354 go\r\n"
        } else if said.contains("DATA\r\n") {
            ""
        } else {
            "250 ok\r\n"
        };
    }
    assert!(said.contains(&format!("RCPT TO:<{}>", member.email)), "{said}");
    let inbox = member.items("/approvals?status=pending").await;
    assert_eq!((inbox.len(), &inbox[0]["agent_id"]), (1, &json!(agent.id)));
}
