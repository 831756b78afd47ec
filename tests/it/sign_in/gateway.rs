//! Calling an API with the token of an agent's user.

use futures_util::future::join_all;

use super::mock::Mock;
use super::*;

struct Scene {
    provider: Mock,
    server: TestServer,
    config: String,
    ada: Browser,
    agent: Agent,
}

async fn scene() -> Scene {
    let provider = Mock::start().await;
    let config = provider.openid(&keeping_tokens(&provider.url()));
    let server = TestServer::start(&config, AUTHENTICATED).await;
    let ada = Browser::signed_in(&server).await;
    let agent = ada.session().approved_by_code(json!(["whoami"])).await;
    Scene { provider, server, config, ada, agent }
}

async fn whoami(agent: &Agent) -> Reply {
    agent.execute("whoami", json!({})).await
}

#[tokio::test]
async fn each_agent_calls_with_its_own_users_token_which_nobody_else_sees() {
    let Scene { provider, server, agent, .. } = scene().await;
    provider.vouch_for("bob", "bob@example.com");
    let bobs = Browser::signed_in(&server).await.session().approved_by_code(json!(["whoami"])).await;
    let answers = [whoami(&agent).await.ok(), whoami(&bobs).await.ok()];
    assert_eq!(provider.script().api_calls, ["Bearer access-token-1", "Bearer access-token-2"]);

    let (kept, log) = (kept_tokens(&server).await, whole_log(&server).await);
    assert_eq!(kept.len(), 2);
    let seen = format!("{answers:?}{kept:?}{log}");
    for secret in ["access-token", "refresh-token", "subject-of-ada", SECRET] {
        assert!(!seen.contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn racing_calls_on_two_replicas_refresh_once() {
    let Scene { provider, server, config, agent, .. } = scene().await;
    let replica = server.replica(&config, AUTHENTICATED).await;
    let agents = [agent.through(&replica), agent];
    for round in 1..=2 {
        server.advance(600);
        for reply in join_all(agents.iter().cycle().take(12).map(whoami)).await {
            reply.ok();
        }
        let mut script = provider.script();
        assert_eq!(script.refreshes, round);
        assert_eq!(
            std::mem::take(&mut script.api_calls),
            vec![format!("Bearer access-token-{}", round + 1); 12]
        );
    }
    assert!(!whole_log(&server).await.contains("-token-"));
}

#[tokio::test]
async fn an_outage_keeps_the_tokens_and_a_dead_grant_drops_them_until_the_next_sign_in() {
    let Scene { provider, server, agent, .. } = scene().await;
    server.advance(600);
    provider.script().is_down = true;
    assert!(!whoami(&agent).await.refused(502, "provider_error").text.contains(SECRET));
    provider.script().is_down = false;
    whoami(&agent).await.ok();

    server.advance(600);
    provider.script().refresh_token = "revoked".to_owned();
    whoami(&agent).await.refused(403, "user_token_missing").saying("/console/account");
    assert!(kept_tokens(&server).await.is_empty());
    provider.script().id_token = json!({ "auth_time": server.clock.now().timestamp() });
    Browser::signed_in(&server).await;
    whoami(&agent).await.ok();
}

#[tokio::test]
async fn unlinking_and_erasure_delete_the_tokens() {
    let Scene { provider, server, ada, .. } = scene().await;
    let admin = server.admin().await;
    admin.post("/v1/erasures", json!({ "user": ada.me().await["id"] })).await.ok();
    assert!(kept_tokens(&server).await.is_empty());

    let (agent, mut browser) = (admin.approved(json!(["whoami"])).await, Browser::of(&admin));
    whoami(&agent).await.refused(403, "user_token_missing");
    browser.link().await;
    whoami(&agent).await.ok();
    browser.unlink().await.ok();
    assert!(kept_tokens(&server).await.is_empty());
    whoami(&agent).await.refused(403, "user_token_missing");
    whoami(&server.autonomous(json!(["whoami"])).await).await.refused(403, "user_required");
    assert_eq!(provider.script().api_calls.len(), 1);
}

#[tokio::test]
async fn a_token_goes_to_no_other_origin_and_for_no_other_tenant() {
    let Scene { provider, server, agent, .. } = scene().await;
    let (admin, elsewhere) = (server.admin().await, Mock::start().await);
    provider.vouch_for("admin", &admin.email);
    assert_eq!(Browser::of(&admin).link().await.status, 303);
    let in_acme = admin.in_tenant("acme").approved(json!(["whoami"])).await;
    whoami(&in_acme)
        .await
        .refused(502, "upstream_unreachable")
        .saying("does not let this tenant send user:corp");

    let aimed =
        config(&provider.url(), &format!("{}/api", elsewhere.url()), &keeping_tokens(&provider.url()));
    let server = server.restart(&aimed, AUTHENTICATED).await;
    let agent = agent.through(&server);
    whoami(&agent)
        .await
        .refused(502, "upstream_unreachable")
        .saying("does not let this tenant send user:corp");
    assert!(provider.script().api_calls.is_empty() && elsewhere.script().api_calls.is_empty());
}
