//! Two servers on one database.

use futures_util::future::join_all;

use super::count;
use crate::support::*;

#[tokio::test]
async fn a_revocation_acknowledged_by_one_replica_is_refused_by_the_other_on_the_next_call() {
    let one = TestServer::bank().await;
    let other = one.replica(BANK, &[]).await;
    for (revoked, code) in
        [("agents", "agent_revoked"), ("hosts", "host_revoked"), ("tenant", "agent_revoked")]
    {
        let agent = one.autonomous(json!(["echo"])).await.through(&other);
        agent.echo().await.ok();
        let path = match revoked {
            "agents" => format!("/agents/{}/revoke", agent.id),
            "hosts" => format!("/hosts/{}/revoke", agent.host_id()),
            _ => "/stop".to_owned(),
        };
        one.post(&path, json!({})).await.ok();
        agent.echo().await.refused(403, code);
    }
}

#[tokio::test]
async fn no_allowed_use_follows_a_revocation_that_it_races() {
    let one = TestServer::bank().await;
    let other = one.replica(BANK, &[]).await;
    let agent = one.autonomous(json!(["echo"])).await;
    let hammer = async |agent: Agent| while agent.echo().await.status == 200 {};
    let revoke = async {
        for _ in 0..10 {
            agent.echo().await.ok();
        }
        one.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
    };
    tokio::join!(
        join_all([&one, &other].repeat(8).into_iter().map(|replica| hammer(agent.through(replica)))),
        revoke
    );
    let late = "SELECT count(*) FROM events u, events r
                WHERE u.event_type = 'usage.allowed' AND r.event_type = 'agent.revoked' AND u.position > r.position";
    assert_eq!(count(&one, late).await, 0);
}

#[tokio::test]
async fn a_token_used_on_one_replica_is_refused_on_the_other_and_after_a_restart() {
    let one = TestServer::bank().await;
    let other = one.replica(BANK, &[]).await;
    let agent = one.autonomous(json!(["echo"])).await;
    let token = agent.execute_token(json!({}));
    send(agent.call(&token, "echo", json!({}))).await.ok();
    send(agent.through(&other).call(&token, "echo", json!({})))
        .await
        .refused(401, "invalid_jwt")
        .saying("used before");
    let one = one.restart(BANK, &[]).await;
    one.advance(61);
    one.store().purge_expired().await.unwrap();
    send(agent.through(&one).call(&token, "echo", json!({})))
        .await
        .refused(401, "invalid_jwt")
        .saying("used before");
    one.advance(140);
    one.store().purge_expired().await.unwrap();
    assert_eq!(count(&one, "SELECT count(*) FROM one_time_values").await, 0);
}

#[tokio::test]
async fn a_hundred_calls_at_once_against_a_limit_of_ten_admit_exactly_ten() {
    let one = TestServer::bank().await;
    let other = one.replica(BANK, &[]).await;
    let agent = one.autonomous(json!(["ration"])).await;
    let agents = [agent.through(&other), agent];
    let replies =
        join_all(agents.iter().cycle().take(100).map(|agent| agent.execute("ration", json!({})))).await;
    let (allowed, denied): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(allowed.len(), 10);
    denied.into_iter().for_each(|reply| drop(reply.refused(403, "limit_exceeded")));
    assert_eq!(
        (other.event_types("outcome=allowed").await.len(), other.event_types("outcome=denied").await.len()),
        (10, 90)
    );
}

#[tokio::test]
async fn replicas_can_start_at_once_on_an_empty_database() {
    let installation = Installation::new().await;
    let started = join_all((0..3).map(|_| TestServer::try_start(installation.clone(), BANK, &[]))).await;
    let replicas: Vec<_> = started.into_iter().map(Result::unwrap).collect();
    assert_eq!(replicas[0].event_types("type=capability.defined").await.len(), 3);
}

#[tokio::test]
async fn the_api_and_the_workers_can_run_apart() {
    let api = TestServer::start(BANK, &["--role", "api"]).await;
    let agent = api.autonomous(json!(["echo"])).await;
    agent.echo().await.ok();
    let workers = api.replica(BANK, &["--role", "workers"]).await;
    assert_eq!(api.items("/agents").await[0]["id"], agent.id);
    workers.get("/agents").await.refused(404, "not_found");
    send(workers.at_base(reqwest::Method::GET, "/readyz")).await.ok();
}

#[tokio::test]
async fn a_replica_that_is_busy_and_alone_still_sees_a_spent_token_and_anothers_revocation() {
    let busy = TestServer::bank().await;
    let other = busy.replica(BANK, &["--role", "api"]).await;
    let (agent, bystander) = (busy.autonomous(json!(["echo"])).await, busy.autonomous(json!(["echo"])).await);
    let call = async |token: &str| send(agent.call(token, "echo", json!({ "message": "hi" }))).await;
    let replay_then_revoke = async {
        for _ in 0..20 {
            let token = agent.execute_token(json!({}));
            call(&token).await.ok();
            call(&token).await.refused(401, "invalid_jwt");
        }
        other.post(&format!("/agents/{}/revoke", agent.id), json!({})).await.ok();
        agent.echo().await.refused(403, "agent_revoked");
    };
    let keep_busy = (0..8).map(|_| async {
        loop {
            bystander.echo().await.ok();
        }
    });
    tokio::select! { () = replay_then_revoke => {}, _ = join_all(keep_busy) => {} }
}
