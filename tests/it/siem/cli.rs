use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};

use super::receiver::{Answer, PATIENCE, Receiver};
use super::*;

#[tokio::test]
async fn subscriptions_are_managed_and_show_their_lag_and_last_error() {
    let (server, receiver) = (TestServer::bank().await, Receiver::start(Answer::Refuse(600)).await);
    let run = async |words: &str| {
        server.cli(&Vec::from_iter(["subscriptions"].into_iter().chain(words.split(' ')))).await
    };
    assert!(run("list").await.ok().is_empty());
    run(&format!("create siem --to {} --types nothing", receiver.url))
        .await
        .failed_saying("no event type matches");
    assert!(
        run(&format!("create siem --to {} --types usage.*,grant.revoked", receiver.url))
            .await
            .ok()
            .contains("whsec_")
    );
    busy_agent(&server, 2).await;
    subscription_when(&server, "siem", |view| view["status"] == "failing").await;

    let listed = run("list").await.ok();
    let row: Vec<_> = listed.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!([row[0], row[1], row[2], row[3], row[5]], ["siem", "webhook", &receiver.url, "failing", "2"]);
    assert!(listed.contains("the answer has status 503") && !listed.contains("whsec_"));
    assert!(run("pause siem").await.ok().contains("paused"));
    assert_eq!(run("replay siem --from 1 --json").await.ok().parse::<Value>().unwrap()["position"], 0);
    assert!(!run("resume siem").await.ok().contains("paused"));
    assert!(run("rotate-secret siem").await.ok().contains("whsec_"));
    run("delete siem").await.ok();
    run("show siem").await.failed_saying("no such subscription");
}

#[tokio::test]
async fn tail_prints_the_past_and_can_stop_there() {
    let server = TestServer::bank().await;
    busy_agent(&server, 3).await;
    let all = logged(&server, "type=usage.allowed").await;
    let printed = server.cli(&["events", "tail", "--from", &all[1].to_string(), "--no-follow"]).await.ok();
    assert_eq!(Vec::from_iter(printed.lines().map(|line| position(&line.parse().unwrap()))), all[1..]);
    server.in_tenant("nobody").cli(&["events", "tail"]).await.failed_saying("no such tenant");
}

#[tokio::test]
async fn tail_follows_across_a_restart() {
    let server = TestServer::bank().await;
    let mut command =
        server.command(&["events", "tail", "--from", "1", "--types", "usage.*", "--format", "ocsf"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut next_agent = async || {
        let line = tokio::time::timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap().unwrap();
        text(&line.parse::<Value>().unwrap()["actor"]["user"]["uid"])
    };
    assert_eq!(busy_agent(&server, 1).await.id, next_agent().await);
    let address = server.url.replace("http://", "");
    let server = server.restart(BANK, &["--listen", &address]).await;
    assert_eq!(busy_agent(&server, 1).await.id, next_agent().await);
}

#[tokio::test]
async fn the_published_catalogue_is_what_the_code_generates() {
    let published =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/asyncapi.json")).unwrap();
    assert!(
        finish(&mut procura(&["events", "catalogue"])).await.ok() == published,
        "events have changed; run: target/debug/procura events catalogue > docs/asyncapi.json"
    );
}
