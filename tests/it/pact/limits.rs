//! Constraints and limits on authorization details, and what a token then allows at the gateway.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn every_detail_is_checked_and_none_is_counted_unless_all_pass() {
    let (server, session) = shop().await;
    let blocked = merged(payment("tip", "1"), json!({ "merchant": "Blocked" }));
    for bad in [payment("tip", "30.01"), blocked, json!({ "type": "tip" })] {
        session.waiting(json!({ "authorization_details": [payment("tip", "30"), bad] })).await;
    }
    session.waiting(json!({ "authorization_details": vec![payment("tip", "30"); 4] })).await;
    assert_eq!(server.event_types("outcome=allowed").await.len(), 0);
    session.silently(json!({ "authorization_details": vec![payment("tip", "25.00"); 4] })).await;
    session.waiting(tip("0.01")).await;
}

#[tokio::test]
async fn no_spelling_sign_or_currency_gets_round_a_limit() {
    let (server, session) = shop().await;
    for value in ["-50", "1e1", "010", " 5", "5,00", "NaN"] {
        session.waiting(tip(value)).await;
    }
    let in_yen = merged(payment("tip", "1"), json!({ "amount": { "value": "1", "currency": "JPY" } }));
    let twice = merged(payment("tip", "1000"), json!({ "amount.value": "1" }));
    for detail in [in_yen, twice] {
        session.waiting(json!({ "authorization_details": [detail] })).await;
    }
    session.waiting(json!({ "scope": "openid tip" })).await;
    assert_eq!(server.event_types("outcome=allowed").await.len(), 0);
}

#[tokio::test]
async fn what_a_session_proposes_narrows_its_hosts_policy_and_never_widens_it() {
    let (_server, first) = shop().await;
    let proposing = async |max: u32| {
        first
            .host
            .session(json!([{ "name": "tip", "constraints": { "amount.value": { "max": max } } }]))
            .await
    };
    let (modest, greedy) = (proposing(5).await, proposing(500).await);
    modest.silently(tip("5")).await;
    modest.waiting(tip("6")).await;
    greedy.waiting(tip("31")).await;
}

#[tokio::test]
async fn a_hundred_racing_requests_on_two_replicas_never_pass_a_daily_amount() {
    let (one, first) = shop().await;
    let other = one.replica(SHOP, &[]).await;
    let second = first.host.session(json!([])).await;
    let sessions = [first.through(&other), second.through(&other), first, second];
    let started = join_all(sessions.iter().cycle().take(100).map(|session| session.ask(tip("7.50")))).await;
    let polls =
        join_all(sessions.iter().cycle().zip(&started).map(|(session, started)| session.poll(started))).await;
    let (silent, waiting): (Vec<_>, Vec<_>) = polls.into_iter().partition(|reply| reply.status == 200);
    // 13 come to 97.50, and one more would pass 100.
    assert_eq!((silent.len(), other.event_types("outcome=allowed").await.len()), (13, 13));
    waiting.into_iter().for_each(|reply| drop(reply.refused(400, "authorization_pending")));
}

#[tokio::test]
async fn at_the_gateway_a_token_allows_each_act_once_exactly_as_described_and_counts_nothing_twice() {
    let (server, session) = shop().await;
    let (small, large) = (payment("tip", "20"), payment("tip", "30"));
    let request = json!({ "authorization_details": [small, large, large], "resource": server.issuer() });
    let tokens = session.silently(request).await;
    session.act(&tokens, &payment("tip", "21")).await.refused(403, "capability_not_granted");
    session.act(&tokens, &json!({ "type": "check_compliance" })).await.refused(403, "capability_not_granted");
    for _ in 0..2 {
        session.act(&tokens, &large).await.ok();
    }
    session.act(&tokens, &large).await.refused(403, "limit_exceeded");
    session.act(&tokens, &small).await.ok();
    let for_the_client = session.silently(tip("20")).await;
    session.act(&for_the_client, &small).await.refused(401, "invalid_token");
}

#[tokio::test]
async fn a_persons_consent_overrules_the_hosts_policy_for_that_act_alone() {
    let (server, session) = shop().await;
    let tokens = session.approved(merged(tip("500"), json!({ "resource": server.issuer() }))).await;
    assert_eq!(claims(&tokens)["capabilities"], json!([{ "action": "tip", "constraints": [] }]));
    session.act(&tokens, &payment("tip", "501")).await.refused(403, "capability_not_granted");
    session.act(&tokens, &payment("tip", "500")).await.ok();
    session.act(&tokens, &payment("tip", "500")).await.refused(403, "limit_exceeded");
    session.waiting(tip("500")).await;
    session.silently(tip("5")).await;
}

#[tokio::test]
async fn without_a_daily_amount_a_refund_or_another_currency_still_needs_the_person() {
    let (_server, first) = shop().await;
    first.host.set_policies(json!({ "tip": { "constraints": { "amount.value": { "max": 30 } } } })).await;
    let session = first.host.session(json!([])).await;
    for changes in [
        json!({ "amount": { "value": "-500" } }),
        json!({ "amount": { "value": "30", "currency": "BTC" } }),
        json!({ "amount": { "value": "5" }, "currency": "BTC" }),
    ] {
        session.waiting(json!({ "authorization_details": [merged(payment("tip", "1"), changes)] })).await;
    }
}

#[tokio::test]
async fn an_amount_in_a_string_is_read_at_the_gateway_as_it_was_at_consent() {
    let (server, first) = shop().await;
    first.host.set_policies(json!({ "tip": { "constraints": { "amount": { "max": 30 } } } })).await;
    let (session, detail) =
        (first.host.session(json!([])).await, json!({ "type": "tip", "amount": "29.99" }));
    let tokens =
        session.silently(json!({ "authorization_details": [detail], "resource": server.issuer() })).await;
    session.act(&tokens, &detail).await.ok();
}
