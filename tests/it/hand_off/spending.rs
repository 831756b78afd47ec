use chrono::{Datelike, Timelike};
use futures_util::future::join_all;
use reqwest::Method;

use super::*;

#[tokio::test]
async fn a_spend_limit_holds_until_its_day_week_or_month_ends() {
    let (server, client) = bank_with_client().await;
    // Away from the end of any of them.
    server.advance(86_400 + 3600 - server.clock.now().num_seconds_from_midnight());
    for (kind, period) in [("daily", "day"), ("weekly", "week"), ("monthly", "month")] {
        let key = key(&client, limited(20, kind)).await;
        spend(&server, &key, 19.9).await.ok();
        let refused = spend(&server, &key, 0.2).await.refused(403, "limit_exceeded");
        assert_eq!((&refused.json["limit"], &refused.json["period"]), (&json!("amount"), &json!(period)));
        spend(&server, &key, 0.1).await.ok();
        spend(&server, &key, -5).await.refused(403, "constraint_violated");
        server.echo_with(&key["access_token"]).await.ok();

        server.advance(refused.header("retry-after").parse::<u32>().unwrap() - 120);
        spend(&server, &key, 1).await.refused(403, "limit_exceeded");
        server.advance(120);
        let now = server.clock.now();
        let is_at_start = match period {
            "week" => now.weekday() == chrono::Weekday::Mon,
            "month" => now.day() == 1,
            _ => true,
        };
        assert!(is_at_start && now.hour() == 0, "{period} ended at {now}");
        spend(&server, &key, 20).await.ok();
    }
}

#[tokio::test]
async fn racing_calls_on_two_replicas_spend_exactly_the_limit() {
    let (server, client) = bank_with_client().await;
    let (replica, key) = (server.replica(BANK, &[]).await, key(&client, limited(21, "monthly")).await);
    let calls = (0..30).map(|number| spend(if number % 2 == 0 { &server } else { &replica }, &key, 3));
    let replies = join_all(calls).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(403)), (7, 23));
}

#[tokio::test]
async fn the_approver_adds_a_limit_and_cannot_raise_the_one_asked_for() {
    let (server, client) = bank_with_client().await;
    for (asked, chosen, most) in [(json!({}), "10", 10), (limited(20, "daily"), "500", 20)] {
        let page = server.browse(&client.authorize_url(order(asked))).await.0;
        let approve = format!("{}/approve", page.trim_start_matches(&server.base));
        let submit = async |period| {
            let form = [("approve", "transfer"), ("spend_amount", chosen), ("spend_period", period)];
            send(server.at_base(Method::POST, &approve).form(&form)).await
        };
        assert_eq!(submit("ever").await.saying("a day, a week or a month").status, 400);
        assert_eq!(submit("day").await.status, 303);
        let key = client.redeem(&query_of(&server.browse(&page).await.0)["code"], json!({})).await.ok();
        spend(&server, &key, most).await.ok();
        spend(&server, &key, 1).await.refused(403, "limit_exceeded");
        let agent = format!("/console/t/default/agents/{}", text(&key["agent_id"]));
        send(server.at_base(Method::GET, &agent)).await.saying(&format!("At most {chosen} a day"));
    }
}

#[tokio::test]
async fn an_admin_makes_keys_with_limits_that_are_counted_apart() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer"])).await;
    let limits = json!({ "spend_limit": { "amount": 5, "period": "week" }, "allowed_origins": [APP] });
    let body = merged(json!({ "name": "key", "agent_id": agent.id }), limits.clone());
    for _ in 0..2 {
        let made = server.post("/keys", body.clone()).await.ok();
        assert_eq!(
            (&made["spend_limits"][0], &made["allowed_origins"]),
            (&limits["spend_limit"], &json!([APP]))
        );
        server.transfer_with(&made["token"]).await.ok();
        server.transfer_with(&made["token"]).await.refused(403, "limit_exceeded");
    }
    agent.transfer(100).await.ok();

    let hourly = json!({ "spend_limit": { "amount": 5, "period": "hour" } });
    for wrong in [
        hourly,
        json!({ "allowed_origins": ["app.example"] }),
        json!({ "agent_id": null, "role": "auditor" }),
    ] {
        server.post("/keys", merged(body.clone(), wrong)).await.refused(400, "invalid_request");
    }
    assert_eq!(server.items("/keys").await.len(), 2);
}

#[tokio::test]
async fn the_console_and_the_command_line_make_limited_keys() {
    let server = TestServer::bank().await;
    let agent = server.approved(json!(["transfer"])).await;
    let form = json!({ "name": "a", "agent_id": agent.id, "origins": APP, "spend_amount": "7.5", "spend_period": "month" });
    let made = send(server.at_base(Method::POST, "/console/t/default/keys").form(&fields(&form))).await;
    made.saying("procura_agt_");
    let flags = ["--origin", "https://app.example", "--spend-limit", "20/day"];
    server.cli(&[&["keys", "create", "b", "--agent", &agent.id][..], &flags].concat()).await.ok();
    let page = send(server.at_base(Method::GET, "/console/t/default/keys")).await;
    page.saying("at most 7.5 a month").saying(APP).saying("at most 20 a day").saying("https://app.example");
}
