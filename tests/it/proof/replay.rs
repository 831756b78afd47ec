use super::erasure::agent_of;
use super::*;

async fn replayed(bundle: &Bundle, flags: &[&str]) -> Vec<Value> {
    bundle.run("replay", flags).await.ok().lines().map(|line| line.parse().unwrap()).collect()
}

#[tokio::test]
async fn a_bundle_replays_to_the_server_s_access_summary_at_every_moment() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (stays, leaves) = (admin.member("member").await, admin.member("member").await);
    let (kept, revoked) =
        (agent_of(&stays, "Kept").await, server.autonomous(json!(["echo", "ration"])).await);
    agent_of(&leaves, "Left").await.transfer(5).await.ok();
    admin.delete(&format!("/agents/{}/grants/ration", revoked.id)).await.ok();
    admin.post(&format!("/agents/{}/revoke", revoked.id), json!({})).await.ok();
    kept.transfer(7).await.ok();
    admin.patch(&format!("/v1/users/{}", leaves.id), json!({ "disabled": true })).await.ok();

    let (bundle, accounts) =
        (Bundle::export(&admin).await, Bundle::export(&admin.in_tenant("_instance")).await);
    let now = admin.items("/access-summary").await;
    assert_eq!(now.iter().map(|access| text(&access["agent_id"])).collect::<Vec<_>>(), [kept.id]);
    assert_eq!(replayed(&bundle, &[]).await, now);

    for event in bundle.lines("entries.jsonl") {
        let position = event.parse::<Value>().unwrap()["position"].to_string();
        let served = admin.items(&format!("/access-summary?position={position}")).await;
        assert_eq!(replayed(&bundle, &["--position", &position]).await, served, "at {event}");
    }
    let disabled_at = text(&admin.in_tenant("_instance").items("/audit?type=user.disabled").await[0]["time"]);
    for time in [disabled_at.as_str(), "2001-01-01", "2099-01-01"] {
        let flags = ["--as-of", time, "--accounts", accounts.dir(), "--key", &accounts.key];
        assert_eq!(
            replayed(&bundle, &flags).await,
            admin.items(&format!("/access-summary?as_of={time}")).await
        );
    }
}

#[tokio::test]
async fn replay_refuses_what_it_cannot_answer_truly() {
    let bundle = Bundle::export(&with_history().await.0.api).await;
    bundle.run("replay", &["--as-of", "03/04/2026"]).await.failed_saying("ambiguous");
    bundle.run("replay", &["--position", "9999"]).await.failed_saying("no entry there");
    bundle.run("replay", &["--accounts", bundle.dir()]).await.failed_saying("not of _instance");
    let before_revocation: Vec<_> =
        bundle.lines("entries.jsonl").into_iter().take_while(|line| !line.contains("revoked")).collect();
    fs::write(bundle.file("entries.jsonl"), before_revocation.join("\n")).unwrap();
    let finished = bundle.run("replay", &[]).await;
    assert_eq!(finished.out, "");
    finished.failed_saying("cut off");
}
